"""The coverage study. Run `python -m benchmarks.coverage [--data FOLDER] [--only PATTERN]`.

Each setting's scores are saved as it ends, and `python -m benchmarks.coverage_report` turns them
into tables and a plot.
"""

import argparse
import json
import os
import re
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, replace
from multiprocessing import get_context
from pathlib import Path

from benchmarks.peers import installed_peers
from benchmarks.populations import POCKETS, REPORTED
from benchmarks.study import Setting, forest, run
from service.warm_up import warm_up

RESULTS = Path(__file__).parent / "results" / "coverage"
REAL_TABLES = ("diamonds.parquet", "bank.csv")
# rows, k/n, leaf, trees
GRID = [
    (500, 0.5, 5, 2000),
    (500, 0.5, 1, 2000),
    (500, 0.25, 5, 2000),
    (500, 0.1, 5, 2000),
    (2000, 0.25, 5, 2000),
    (2000, 0.25, 5, 500),
]


def reported_settings(with_real_tables: bool) -> list[Setting]:
    main = ("friedman", "linear", "step", "binary")
    real = REAL_TABLES if with_real_tables else ()
    settings = [Setting("grid", name, n, forest(*rest)) for name in main for n, *rest in GRID]
    settings += [
        Setting("defaults", name, 500, n_sets=120, questions=("rows", "contrasts"))
        for name in (*REPORTED, *real)
    ]
    settings += [Setting("defaults", name, 2000, n_sets=100) for name in ("rare_class", *real)]
    settings += [Setting("defaults", "friedman", n) for n in (50, 100, 300)]
    settings += [Setting("defaults", "linear", n, n_sets=80) for n in (2000, 10_000)]
    settings += [
        Setting("regimes", "friedman", 2000, forest(fraction, 5, n_trees), n_sets=300)
        for fraction, n_trees in [(0.02, 20), (0.02, 50), (0.02, 200), (0.1, 200), (0.5, 100)]
    ]
    settings += [Setting("pockets", name, 300, {"n_trees": 1000}) for name in POCKETS]
    variants = [{"honest": True}, {"sampling": "bootstrap"}, {"n_trees": "auto"}]
    variants += [{"subsample_fraction": 0.7}]
    settings += [
        Setting("options", name, 300, options, n_sets=100)
        for options in variants
        for name in ("friedman", "step", "binary")
    ]
    settings += [Setting("boosted", name, 500, {"learner": "boosted"}, 100) for name in main]
    settings += [
        Setting("methods", "friedman", 300, options, n_sets=100, questions=("rows", "methods"))
        for options in ({}, {"sampling": "bootstrap"})
    ]
    settings += [
        Setting("curves", name, 300, {"n_trees": 1000}, 120, questions=("rows", "curves"))
        for name in main
    ]
    for tool in ("jackpine", *installed_peers()):
        settings += [
            Setting("peers", "friedman", n, forest(*rest), n_sets=100, tool=tool)
            for n, *rest in (GRID[2], GRID[5])
        ]
    return settings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of real tables with a manifest.json")
    parser.add_argument("--only", default="", help="a pattern for the names of the settings to run")
    parser.add_argument("--share", type=float, default=1, help="of each setting's training sets")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    settings = [
        replace(setting, n_sets=round(arguments.share * setting.n_sets))
        for setting in reported_settings(bool(arguments.data))
    ]
    chosen = [setting for setting in settings if re.search(arguments.only, setting.name)]

    RESULTS.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(arguments.processes, get_context("spawn"), warm_up) as pool:
        running = {pool.submit(run, setting, arguments.data): setting for setting in chosen}
        for future in as_completed(running):
            setting, scores = running[future], future.result()
            record = {
                "setting": asdict(setting),
                "order": settings.index(setting),
                "scores": scores,
            }
            (RESULTS / f"{setting.name}.json").write_text(json.dumps(record))
            for question, found in scores.items():
                numbers = " ".join(f"{name}={value:.3f}" for name, value in found.items() if value)
                print(f"{setting.name} [{question}] {numbers}", flush=True)


if __name__ == "__main__":
    main()

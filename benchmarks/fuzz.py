"""Feed seeded, awkward and damaged input to each parser, and to the reader of model files.

    python -m benchmarks.fuzz --seconds 120
    python -m benchmarks.fuzz --only dates --seed 4711 --seconds 0

The first shares that much processor time among the targets, and the second repeats one trial.
Input must be refused with a message of ours, or be read consistently. The trials are those of
tests/fuzz and tests/support/model_files.py. To catch a kernel that reads outside an array, run
`--only model` with NUMBA_BOUNDSCHECK=1 and an empty NUMBA_CACHE_DIR.
"""

import argparse
import faulthandler
import json
import logging
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from random import Random
from typing import Any

from jackpine.errors import InvalidInput
from jackpine.estimators import ForestRegressor
from jackpine.model.model import Model
from tests.fuzz.trials import TRIALS
from tests.support.model_files import KINDS, ask_everything, is_answered, model_of

Trial = Callable[[int], bool]

HANG_SECONDS = 120
MODEL = "model: "


def _seeded(trial: Callable[[Random], bool], seed: int) -> bool:
    return trial(Random(seed))


def _ask(kind: str, model: Model, table: Any) -> None:
    """The tests' questions, and those that would make the tests slow."""
    ask_everything(model, table)
    forest = ForestRegressor(n_jobs=1)
    forest._adopt(model)
    for question in (
        forest.importance,
        partial(forest.evaluate, table, KINDS[kind][1]),
        partial(forest.predict_interval, table, covers="true_mean"),
    ):
        with suppress(InvalidInput):
            json.dumps(question().to_dict(), allow_nan=False)


TARGETS: dict[str, Trial] = {name: partial(_seeded, trial) for name, trial in TRIALS.items()}
TARGETS |= {MODEL + kind: partial(is_answered, kind, ask=partial(_ask, kind)) for kind in KINDS}


def run(trial: Trial, first_seed: int, seconds: float) -> tuple[Counter[str], dict[str, str]]:
    """The count of each outcome, and the first fault at each line of code."""
    outcomes: Counter[str] = Counter()
    faults: dict[str, str] = {}
    deadline = time.process_time() + seconds
    for seed in count(first_seed):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            outcomes["accepted" if trial(seed) else "refused"] += 1
        except Exception as error:
            outcomes["faults"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
            fault = f"seed {seed}: {error!r:.300}"
            faults.setdefault(f"{last.filename}:{last.lineno} ({type(error).__name__})", fault)
        faulthandler.cancel_dump_traceback_later()
        if time.process_time() >= deadline:
            break
    return outcomes, faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120, help="processor time, in all")
    parser.add_argument("--seed", type=int, default=100_000, help="the first seed")
    parser.add_argument("--only", nargs="+", default=[""], help="how the targets' names start")
    arguments = parser.parse_args()
    names = [name for name in TARGETS if name.startswith(tuple(arguments.only))]
    if not names:
        parser.error(f"the targets are {', '.join(TARGETS)}")
    faulthandler.enable()
    logging.getLogger("python_multipart").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", UserWarning)  # the advice that comes with answers
    print("| Target | Accepted | Refused | Faults |\n|---|---:|---:|---:|")
    found = []
    for name in names:
        if (kind := name.removeprefix(MODEL)) in KINDS:  # compiling is neither timed nor a hang
            _ask(kind, model_of(kind), KINDS[kind][0])
        outcomes, faults = run(TARGETS[name], arguments.seed, arguments.seconds / len(names))
        counts = (f"{outcomes[outcome]:,}" for outcome in ("accepted", "refused", "faults"))
        print(f"| {name} | {' | '.join(counts)} |", flush=True)
        found += [f"{name}, {place}, {fault}" for place, fault in faults.items()]
    print(*found, sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    raise SystemExit(main())

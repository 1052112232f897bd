"""Prints the tables of the saved coverage study, and draws its plot beside the saved scores."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.coverage import RESULTS

PLOT = RESULTS / "calibration.png"
HEADINGS = {
    "flag few_similar_rows": "Flagged",
    "0.8": "At 0.8",
    "0.95": "At 0.95",
    "0.99": "At 0.99",
    "true_function": "True function",
    "rmse": "RMSE",
    "net_error": "Net error",
}
SHORT = {"subsample_fraction": "k/n", "min_samples_leaf": "leaf", "n_trees": "trees"}
COLUMNS = ("0.8", "0.95", "0.99", "ratio", "error", "net_error")

Record = dict[str, Any]


def label(setting: Record) -> str:
    options = (
        name if value is True else f"{SHORT.get(name, name)} {value}"
        for name, value in setting["options"].items()
    )
    tool = [setting["tool"]] if setting["group"] == "peers" else []
    return ", ".join([*tool, setting["population"], f"n {setting['n_rows']:,}", *options])


def cell(name: str, scores: Record) -> str:
    digits = 2 if name in ("ratio", "error", "net_error", "rmse") else 3
    return f"{scores[name]:.{digits}f}" if name in scores else ""


def table(title: str, records: list[Record], question: str, columns: tuple[str, ...]) -> None:
    if not records:
        return
    headings = " | ".join(HEADINGS.get(column, column.title()) for column in columns)
    print(f"\n## {title.capitalize()}\n\n| Setting | Sets | {headings} |")
    print("|---" * (len(columns) + 2) + "|")
    for record in records:
        for asked, scores in record["scores"].items():
            if asked.startswith(question):
                name = label(record["setting"]) + (
                    "" if asked == "rows" else f": {asked.partition(' ')[2]}"
                )
                cells = (cell(column, scores) for column in columns)
                print(f"| {name} | {record['setting']['n_sets']} |", " | ".join(cells), "|")


def contrast_summary(records: list[Record]) -> None:
    print("\n## Contrasts\n\nThe mean, and the range over the settings.\n")
    print("| Contrast | At 0.8 | At 0.95 | At 0.99 | Ratio | Lowest at 0.95 |")
    print("|---" * 6 + "|")
    asked = [record for record in records if "contrasts" in record["setting"]["questions"]]
    for question in [name for name in asked[0]["scores"] if name.startswith("contrast")]:
        found = {record["setting"]["population"]: record["scores"][question] for record in asked}
        columns = (np.array([scores[name] for scores in found.values()]) for name in COLUMNS[:4])
        cells = [f"{c.mean():.3f} ({c.min():.2f} to {c.max():.2f})" for c in columns]
        lowest, name = min((scores["0.95"], name) for name, scores in found.items())
        print(f"| {question.partition(' ')[2]} |", " | ".join(cells), f"| {name}, {lowest:.3f} |")


def draw(groups: dict[str, list[Record]]) -> None:
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    names = {"grid": "24 settings", "defaults": "default options", "regimes": "regimes"}
    series = {name: groups[group] for group, name in (names | {"options": "other options"}).items()}
    for record in groups["peers"]:
        if record["setting"]["tool"] != "jackpine":
            series.setdefault(record["setting"]["tool"], []).append(record)
    series = {name: records for name, records in series.items() if records}
    for (name, records), marker in zip(series.items(), "oooox+*", strict=False):
        points = [(r["scores"]["rows"]["ratio"], r["scores"]["rows"]["0.95"]) for r in records]
        axes.scatter(
            *np.transpose(points), marker=marker, s=28 if marker == "o" else 70, label=name
        )
    axes.axhline(0.95, color="0.6", linewidth=0.8, zorder=1)
    axes.set(xlabel="Standard error over the true standard deviation", ylabel="Coverage at 0.95")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(PLOT, dpi=100)


def main() -> None:
    records = sorted(
        (json.loads(p.read_text()) for p in RESULTS.glob("*.json")), key=lambda r: r["order"]
    )
    groups: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        groups[record["setting"]["group"]].append(record)
    for group in ("grid", "defaults", "regimes", "options", "boosted"):
        extra = ("true_function", "rmse") if group == "options" else ("true_function",)
        table(group, groups[group], "rows", (*COLUMNS, *extra))
    table("pockets", groups["pockets"], "rows", (*COLUMNS, "flag few_similar_rows"))
    by_size = sorted(groups["peers"], key=lambda r: (r["setting"]["n_rows"], r["setting"]["tool"]))
    table("peers", by_size, "rows", COLUMNS)
    table("methods", groups["methods"], "", COLUMNS)
    table("curves", groups["curves"], "curve", ("0.95", "band", "ratio"))
    contrast_summary(records)

    means = {name: np.mean([r["scores"]["rows"][name] for r in groups["grid"]]) for name in COLUMNS}
    named = (f"{HEADINGS.get(name, name).lower()} {mean:.3f}" for name, mean in means.items())
    print("\nMeans over the grid:", ", ".join(named) + ".")
    ours = [r["scores"]["rows"] for r in records if r["setting"]["tool"] == "jackpine"]
    print(
        "Most invalid or batch-dependent:", max(s["invalid"] + s["batch_dependent"] for s in ours)
    )
    for record in groups["defaults"]:
        flags = {
            k: round(v, 4) for k, v in record["scores"]["rows"].items() if k.startswith("flag")
        }
        print("Flags:", label(record["setting"]), flags)
    if groups["peers"]:
        draw(groups)


if __name__ == "__main__":
    main()

"""How often the intervals hold."""

from benchmarks.claims.reading import Paragraphs, Result, Rows, coverages, ratios
from benchmarks.table import Table

LEARNERS = {"Forest": "tree", "Boosted": "boosted"}


def leaf_size(result: Result) -> Paragraphs:
    yield (
        "The default interval covers if it holds the mean prediction of models fitted to other "
        "samples. Populations are simulated and real, of numbers and classes. "
        "Rare rows are in a rare level or a sparse tail."
    )
    lines: dict[str, tuple[Rows, str]] = {}
    for kind in "Typical rows", "Rare rows":
        rows = result.table("At 0.95", kind)
        lines[f"{kind}, the default forest"] = rows, "At 0.95"
        lines[f"{kind}, the smallest leaves"] = rows, "At 0.95, smallest"
    yield coverages("Covered", lines)


def expected_prediction(result: Result) -> Paragraphs:
    yield "Below, forests have fixed leaf sizes."
    yield coverages(
        "Covered",
        {
            "With boosted learners": (result.table("At 0.95", "Boosted"), "At 0.95"),
            "A whole effect curve, by its band": (result.table("Band", "Curves"), "Band"),
            "The true mean, which a forest does not promise": (
                result.table("True function", "Defaults"),
                "True function",
            ),
        },
    )
    if contrasts := result.table("Lowest", "Contrasts"):
        yield (
            f"Contrasts were covered {contrasts.mean('At 0.95'):.1%} of the time, and "
            f"{contrasts.least('Lowest'):.1%} at worst."
        )
    peers = result.table("At 0.95", "Peers")
    lines = []
    for tool in "Jackpine", "forestci", "EconML", "ranger":
        own = peers.where("Setting", f"(?i)^{tool}")
        lines.append([tool, own.mean("At 0.95"), own.least("At 0.95"), own.mean("Ratio")])
    columns = {"Forests of equal size, on Friedman #1": "", "Covered": ".1%", "Worst": ".1%"}
    yield Table(columns | {"Standard error over the true one": ".2f"}, lines)


def true_mean(result: Result) -> Paragraphs:
    covered, errors = result.table("covers 0.95"), result.table("score / BART")
    worst = covered.name_of("covers 0.95", covered.least("covers 0.95"))
    yield (
        'Boosted learners with `covers: "true_mean"`, beside stochtree\'s BART and an '
        f'early-stopped LightGBM, on known means. The worst case is "{worst}".'
    )
    lines = {"Jackpine": (covered, "covers 0.95"), "BART": (covered, "BART 0.95")}
    yield coverages("Covered by", lines)
    yield ratios(
        "Ours over the peer's",
        {
            "Interval score, BART": (errors, "score / BART"),
            "RMSE, BART": (errors, "RMSE / BART"),
            "RMSE, LightGBM": (errors, "RMSE / LightGBM"),
        },
    )
    yield (
        f"On one thread, Jackpine is {errors.median('times as fast'):.1f} times as fast as BART "
        f"at the median, and {errors.least('times as fast'):.1f} at worst."
    )


def averages(result: Result) -> Paragraphs:
    yield (
        "The simulations include confounding, rare treatments, poor overlap, groups and series. "
        "The peer is EconML's doubly robust or double learner on LightGBM, which takes the rows "
        "as independent."
    )
    own = {label: result.table("Effect", f"learner: {name}") for label, name in LEARNERS.items()}
    peer = result.table("The peer's coverage")
    lines = {f"Effect, {label.lower()}": (rows, "Effect") for label, rows in own.items()}
    lines["Effect, EconML"] = peer, "The peer's coverage"
    for heading in "Segment means", "Realised totals":
        lines |= {f"{heading}, {label.lower()}": (rows, heading) for label, rows in own.items()}
    yield coverages("Covered", lines)
    errors = {"Forest": (peer, "Trees: RMSE"), "Boosted": (peer, "Boosted: RMSE")}
    yield ratios("An effect's RMSE over EconML's", errors)


def real_effects(result: Result) -> Paragraphs:
    rows, counts = result.table("Covered"), []
    tools = {"the forest": "tree", "boosted learners": "boosted", "EconML": "EconML"}
    for label, tool in tools.items():
        own = rows.where("Tool", tool)
        counts.append(f"{own.total('Covered'):.0f} of {own.total('Sets'):.0f} times by {label}")
    tables = ", ".join(dict.fromkeys(rows["Table"]))
    yield f"On real features ({tables}), a known effect was covered {', '.join(counts)}."


def explanations(result: Result) -> Paragraphs:
    yield "A contribution is covered if its interval holds its mean over other training sets."
    rows = result.table("Covered")
    lines = {label: (rows.where("Learner", name), "Covered") for label, name in LEARNERS.items()}
    yield coverages("Covered by", lines)


def dependence(result: Result) -> Paragraphs:
    rows = result.table("Confidence").where("Setting", "groups|Series")
    yield (
        "Dependent rows are fitted with `groups` or `time`, and without. Of the "
        f"{rows.total('Poor fits'):.0f} fits that covered poorly without, "
        f"{rows.total('Of them warned'):.0f} warned."
    )
    yield coverages(
        "Covered",
        {
            "The expected prediction": (rows, "Confidence"),
            "The expected prediction, without": (rows, "Confidence without"),
            "A new observation": (rows, "Ranges"),
            "A new observation, without": (rows, "Ranges without"),
        },
    )


def ranges(result: Result) -> Paragraphs:
    rows = result.table("Held").where("Level", r"^0\.95$")
    yield (
        "Real and simulated tables, with rows held out. MAPIE runs conformalized quantile "
        "regression on LightGBM. The interval score is over that of the best peer on each table."
    )
    lines = []
    for method in dict.fromkeys(rows["Method"]):
        own = rows.where("Method", f"^{method}$")
        held = own.mean("Held"), own.least("Held")
        lines.append([method, len(own), *held, own.median("Score"), own.most("Score")])
    columns = {"Method": "", "Tables": "d", "Held": ".1%", "At worst": ".1%"}
    yield Table(columns | {"Median score": ".2f", "Worst": ".2f"}, lines)


def far_rows(result: Result) -> Paragraphs:
    rows = result.table("Map held")
    yield (
        "Trained on clusters and asked about a whole map, ranges held "
        f"{rows.mean('Map held'):.1%}, and {rows.least('Map held'):.1%} at worst. Without the "
        f"widening for far rows they held {rows.mean('Map held, not widened'):.1%}."
    )


def prediction_sets(result: Result) -> Paragraphs:
    rows = result.table("Trees: held").where("Level", r"^0\.95$")
    yield (
        "Each case is one class of a table. MAPIE's cross-conformal sets are smaller, but promise "
        "their level over all rows, and not for each class."
    )
    lines = []
    for method in "Trees", "Boosted", "MAPIE":
        held = f"{method}: held"
        lines.append([method, rows.mean(held), rows.least(held), rows.mean(f"{method}: size")])
    yield Table({"Method": "", "Held": ".1%", "Worst class": ".1%", "Labels a set": ".2f"}, lines)


def recalibration(result: Result) -> Paragraphs:
    yield "After a shift, simulated or real, a model is recalibrated on fresh rows."
    lines: dict[str, tuple[Rows, str]] = {}
    for kind in "Ranges", "Sets":
        rows = result.table("After", kind)
        lines |= {f"{kind}, {when.lower()}": (rows, when) for when in ("Before", "After")}
    yield coverages("Held at a level of 90%", lines)


def ensembles(result: Result) -> Paragraphs:
    rows = result.table("Coverage")
    patterns = {
        "scikit-learn's trees": "trees",
        "A mean, variance or median": "^(mean|variance|median)",
        "A maximum": "^maximum",
    }
    lines = {label: (rows.where("Ensemble", each), "Coverage") for label, each in patterns.items()}
    yield coverages("Covered, by bootstrap or subsamples", lines)

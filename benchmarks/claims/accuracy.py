"""How near the predictions come, and how often a warning is right."""

from benchmarks.claims.reading import Paragraphs, Result, ratios
from benchmarks.table import Table

REAL_BOOKS = "dataCar|flchain"


def forests(result: Result) -> Paragraphs:
    heading = "RMSE over scikit-learn's"
    rows = result.table(heading)
    yield (
        "Both forests have their default options, and are scored on held-out rows of public "
        f"regression tables. The worst case is {rows.name_of(heading, rows.most(heading))}."
    )
    yield ratios(heading, {"The default forest": (rows, heading)})


def boosted(result: Result) -> Paragraphs:
    yield (
        "The loss is RMSE or log loss, on held-out rows of public tables. LightGBM is stopped "
        "early and then fitted to every row; it is one model, with no standard errors."
    )
    rows = result.table("Ratio")
    lines = {"Loss over LightGBM's": (rows, "Ratio")}
    others = "Fit time over LightGBM's", "Loss over the forest's", "Fit time over the forest's"
    yield ratios("Boosted learners", lines | {heading: (rows, heading) for heading in others})


def distributions(result: Result) -> Paragraphs:
    rows = result.table("CRPS")
    peers = "CatBoost, stopped", "NGBoost, stopped"
    yield "CRPS scores a new observation's whole distribution, here on real tables."
    lines = {f"Over {peer} early": (rows, f"Over {peer}") for peer in peers}
    yield ratios("Boosted learners' CRPS", lines)


def books(result: Result) -> Paragraphs:
    yield (
        "Boosted learners and LightGBM get the same Poisson, gamma or Tweedie loss, exposure and "
        "monotone rules. The forest has default options."
    )
    headings = {"Boosted": "Boosted: deviance over LightGBM's", "Forest": "Trees"}
    rows = result.table(headings["Boosted"])
    kinds = {"real": f"^({REAL_BOOKS})", "simulated": f"^(?!{REAL_BOOKS})"}
    lines = {
        f"{learner}, {kind} tables": (rows.where("Book", pattern), heading)
        for learner, heading in headings.items()
        for kind, pattern in kinds.items()
    }
    yield ratios("Deviance over LightGBM's", lines)


def false_warnings(result: Result) -> Paragraphs:
    counts, codes = result.table("Sound tables"), result.table("Code")
    yield (
        f"Of {counts.total('Sound tables')} simulated tables with independent rows, "
        f"{counts.total('With a false warning')} got a false warning."
    )
    if gains := result.table("Median", "`biased_forest`"):
        yield (
            f"On the {codes.where('Code', 'biased_forest').total('Given')} that got "
            f"`biased_forest`, boosted learners had {gains.total('Median'):.2f} of the forest's "
            f"squared error at the median, and {gains.total('Most'):.2f} at worst."
        )


def drift(result: Result) -> Paragraphs:
    simulated, real = result.table("All", "False alarms"), result.table("Held out", "Real tables")
    alarms = {
        "Simulated tables": (simulated, "All"),
        "Real tables, random rows": (real.where("Held out", "rows"), "50 rows"),
        "Real tables, new groups or times": (real.where("Held out", "groups|time"), "50 rows"),
    }
    yield Table(
        {"False alarms of drift": "", "Cases": "d", "Mean": ".1%", "Worst": ".1%"},
        [[name, len(rows), rows.mean(at), rows.most(at)] for name, (rows, at) in alarms.items()],
    )
    yield (
        "Real tables send 50 rows. A column of theirs that was multiplied by ten, in all held-out "
        f"rows, was named {real.mean('Named: times 10'):.0%} of the time, and "
        f"{real.least('Named: times 10'):.0%} at worst."
    )

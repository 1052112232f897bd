"""How long the work takes."""

from benchmarks.claims.reading import Paragraphs, Result


def beside_peers(result: Result) -> Paragraphs:
    rows = result.table("Jackpine")
    yield (
        f"Unweighted regression on Friedman #1: {rows.caption} Jackpine is timed over HTTP, with "
        "calibration and storage, and the peers in process. YDF gives no standard errors. Weights "
        "or more than two classes take [a slower grower](architecture.md#the-trees), and vectors "
        "are half as wide without AVX-512."
    )
    yield rows.where("Work", "^(?!Fit on one thread)").shown()


def explanations(result: Result) -> Paragraphs:
    yield (
        "Rows of Ames are explained on one thread. shap's interventional `TreeExplainer` has a "
        "scikit-learn forest of the same size, and gives no intervals."
    )
    yield result.table("Explainer").where("Explainer", "shap|first call").shown()


def large_tables(result: Result) -> Paragraphs:
    yield (
        "Default options, over HTTP. scikit-learn grows as many trees of the same size, without "
        "variances. Memory is the server's."
    )
    yield result.table("Fit, s").shown()


def batches(result: Result) -> Paragraphs:
    rows = result.table("Times as fast as JSON")
    first = next(iter(rows.columns))
    yield "The model here is small, so that the cost of each format shows."
    yield rows.shown(first, "Seconds", "MB")


def cluster(result: Result) -> Paragraphs:
    yield (
        "Workers have one thread each and share one machine, so this shows what a cluster costs, "
        "and not what more machines gain. No worker shortens the last column."
    )
    headings = "Learner", "Rows", "Workers", "Fit, s", "Server and scheduler, CPU s"
    yield result.table("Workers").shown(*headings)

"""How long the work takes."""

from benchmarks.claims.reading import Paragraphs, Result
from benchmarks.table import Table


def beside_peers(result: Result) -> Paragraphs:
    rows = result.table("Jackpine")
    yield (
        f"Unweighted regression on Friedman #1: {rows.caption} Jackpine is timed over HTTP, with "
        "calibration and storage, and the peers in process. YDF gives no standard errors. Weights "
        "or more than two classes take [a slower grower](architecture.md#the-trees), and vectors "
        "are half as wide without AVX-512."
    )
    headings = [heading for heading in rows.columns if heading != "Times faster than YDF"]
    yield rows.where("Work", "^(?!Fit on one thread)").shown(*headings)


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
    table = result.table("Fit, s").shown()
    with_most_queries = {row[0]: row for row in table.rows}
    yield Table(table.columns, list(with_most_queries.values()))


def batches(result: Result) -> Paragraphs:
    rows = result.table("Times as fast as JSON")
    first = next(iter(rows.columns))
    yield "A small model shows each format's cost."
    yield rows.shown(first, "Seconds", "MB")


def cluster(result: Result) -> Paragraphs:
    rows = result.table("Workers")
    yield (
        f"Fits of {rows.most('Rows'):,} rows. Workers have one thread each and share the server's "
        "machine, so this shows what a cluster costs, not what more machines gain. 0 is no cluster."
    )
    yield rows.shown("Learner", "Workers", "Fit, s", "Server and scheduler, CPU s")

"""What the server does under load, kills and bad input."""

from benchmarks.claims.reading import Paragraphs, Result
from benchmarks.table import Table

DATABASES = ("SQLite", "PostgreSQL")


def load(result: Result) -> Paragraphs:
    tables = [result.table("Figure", database) for database in DATABASES]
    yield f"Every kind of question is asked without pause: {tables[0].caption.partition(': ')[2]}"
    figures = ["Questions a second", "Question, median, ms", "Question, worst, ms"]
    figures += ["Answers with 5xx", "Other errors, or no answer"]
    yield Table(
        {"Figure": ""} | dict.fromkeys(DATABASES, ",.0f"),
        [[f, *(rows.where("Figure", f"^{f}$").total("Value") for rows in tables)] for f in figures],
    )


def turns(result: Result) -> Paragraphs:
    rows = result.table("Beside")
    alone, busy = rows.where("Beside", "^Nothing"), rows.where("Beside", "^(?!Nothing)")
    yield (
        f"One row's answer has a 99th percentile of {alone.most('p99, ms'):.0f} ms alone, and at "
        f"worst {busy.most('p99, ms'):.0f} ms beside clients that send large questions."
    )


def crashes(result: Result) -> Paragraphs:
    def count(pattern: str) -> str:
        rows = result.table("Figure").where("Figure", pattern)
        return f"{sum(map(rows.total, DATABASES)):.0f}"

    yield (
        f"The server got SIGKILL {count('^Kills')} times, on both databases. Of "
        f"{count(r'^Acknowledged [a-z]+$')} acknowledged writes, {count(' lost$')} were lost. Of "
        f"{count('^Models compared')} models, {count('^Models that differ')} differed from an "
        "undisturbed fit."
    )


def real_files(result: Result) -> Paragraphs:
    rows = result.table("Misread")
    misread = sum(map(bool, rows["Misread"]))
    yield f"Of {len(rows)} public files, uploaded as published, {misread} were misread."


def fuzz(result: Result) -> Paragraphs:
    rows = result.table("Faults")
    trials = sum(map(rows.total, ("Accepted", "Refused", "Faults")))
    yield (
        f"Of {trials:,} awkward or damaged tables and model files, {rows.total('Faults'):,} were "
        "neither read consistently nor refused with a message."
    )

"""The studies still fit the library, and the page says what their files say."""

import inspect
import json
import pkgutil
import subprocess
import sys
from importlib import import_module
from types import ModuleType

import numpy as np
import pytest

import benchmarks
from benchmarks import page, studies
from benchmarks.__main__ import main
from benchmarks.claims.reading import MismatchError, Result, ratios
from benchmarks.table import Table


def test_every_module_imports_and_those_that_measure_are_the_studies():
    """Peers that the tests lack are imported only where they are called."""
    found = pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")
    modules = [import_module(module.name) for module in found]

    measuring = [module for module in modules if hasattr(module, "measure")]

    assert sorted(m.__name__.partition(".")[2] for m in measuring) == sorted(studies.STUDIES)
    for module in measuring:
        signature = inspect.signature(module.measure)
        places = {name: None for name in studies.PLACES if name in signature.parameters}
        signature.bind(**places, **module.QUICK)
        signature.bind(**places)


def test_the_page_is_what_the_results_files_give():
    summarised = {name for section in page.SECTIONS.values() for name in section}
    assert studies.saved().keys() | summarised <= set(studies.STUDIES)
    assert page.PAGE.read_text(encoding="utf-8") == page.page(studies.saved()), (
        "Run `python -m benchmarks page`."
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["coverage.tuning", "coverage.boosted_shape", "speed.boosted_grower"]
)
def test_a_study_that_reaches_into_the_library_still_runs(name):
    record = studies.run(name, {"data": None}, studies.module_of(name).QUICK)

    assert record["tables"][0]["rows"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["coverage.dependence", "coverage.far_rows", "speed.batches"])
def test_a_summary_fits_what_its_study_yields_today(name):
    """Most others need peers or public tables. Every run, even a quick one, checks its own."""
    record = studies.run(name, {}, studies.module_of(name).QUICK)

    assert list(page.summary(name, record))


def result_with(rows, full_size=True):
    table = {"caption": "Losses.", "columns": {"Table": "", "Ratio": ".2f"}, "rows": rows}
    return Result({"full_size": full_size, "tables": [table]})


def test_a_ratio_near_zero_flatters_no_summary():
    rows = [["penguins", 0.01], ["wine", 0.9], ["bank", 1.1], ["**Mean**", 0.67]]

    table = ratios("Loss", {"Ours": (result_with(rows).table("Ratio"), "Ratio")})

    assert table.rows == [["Ours", 3, 0.9, 1.1]]


@pytest.mark.parametrize(
    ("ask", "a_smaller_run_may_lack_it"),
    [
        (lambda result: result.table("Error"), False),
        (lambda result: result.table("Ratio").mean("Error"), False),
        (lambda result: result.table("Ratio").shown("Table", "Error"), False),
        (lambda result: result.table("Ratio", "Times"), True),
        (lambda result: result.table("Ratio").where("Table", "bank"), True),
    ],
)
def test_a_summary_cannot_ask_for_what_its_study_lacks(ask, a_smaller_run_may_lack_it):
    full, smaller = (result_with([["wine", 0.9]], full_size) for full_size in (True, False))

    with pytest.raises(MismatchError):
        ask(full)
    if a_smaller_run_may_lack_it:
        assert np.isnan(ask(smaller).mean("Ratio"))
    else:
        with pytest.raises(MismatchError):
            ask(smaller)


def git(folder, *words):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    return subprocess.check_output(["git", *identity, *words], cwd=folder, text=True).strip()


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A repository with one small study, `made_up.coins`."""

    def measure(*, postgresql, tosses=100, is_fair=True):
        rows = iter([["heads", np.int64(tosses), np.float64(1 / 3)], ["edge", None, np.nan]])
        yield Table({"Side": "", "Tosses": ",d", "Share": ".1%"}, rows, "A coin.", is_fair)

    def coins(result):
        yield "They are tossed."
        yield result.table("Side").shown("Side", "Tosses", "Share")

    module = ModuleType("coins", "Coins.\n\nThey are tossed.\n")
    module.measure, module.QUICK = measure, {"tosses": 2}
    monkeypatch.setitem(sys.modules, "benchmarks.made_up.coins", module)
    monkeypatch.setattr(studies, "STUDIES", ("made_up.coins",))
    monkeypatch.setattr(page, "SECTIONS", {"Coins": {"made_up.coins": coins}})
    monkeypatch.setattr(studies, "ROOT", tmp_path)
    monkeypatch.setattr(studies, "RESULTS", tmp_path / "benchmarks" / "results")
    monkeypatch.setattr(studies, "DRAFTS", tmp_path / "build")
    monkeypatch.setattr(page, "PAGE", tmp_path / "docs" / "results.md")
    page.PAGE.parent.mkdir()
    (tmp_path / ".gitignore").write_text("build/\n")
    git(tmp_path, "init", "--quiet")
    git(tmp_path, "add", ".")
    git(tmp_path, "commit", "--quiet", "--message", "Begin")
    return tmp_path


def toss(*words):
    return main(["run", "coins", "--postgresql", "postgresql://me:secret@nowhere/db", *words])


def record_in(folder):
    return json.loads((folder / "made_up.coins.json").read_text())


def test_a_run_records_its_figures_and_where_they_came_from(checkout):
    assert toss() == 0

    record, commit = record_in(studies.RESULTS), git(checkout, "rev-parse", "HEAD")
    assert record["tables"][0]["rows"] == [["heads", 100, 0.333333], ["edge", None, None]]
    assert (record["commit"], record["dirty"], record["full_size"]) == (commit, False, True)
    assert record["command"] == "python -m benchmarks run made_up.coins --postgresql URL"
    text = " ".join(page.PAGE.read_text().split())
    assert "## Coins They are tossed." in text
    assert f"| 100 | 33.3% | | edge | | | `{record['command']}`, commit {commit[:7]}, " in text
    assert "machine A." in text and text.endswith(f"| A | {studies.processor()} |")


def test_even_a_quick_run_fails_if_its_summary_no_longer_fits(checkout):
    page.SECTIONS["Coins"]["made_up.coins"] = lambda result: [result.table("Throws").shown()]

    with pytest.raises(MismatchError, match="Throws"):
        toss("--quick")

    assert record_in(studies.DRAFTS)["tables"]


def test_changed_code_makes_a_run_dirty_and_earlier_results_do_not(checkout):
    toss()
    toss()
    assert not record_in(studies.RESULTS)["dirty"]

    (checkout / "new.py").touch()
    toss()

    assert "with uncommitted changes" in " ".join(page.PAGE.read_text().split())


@pytest.mark.parametrize("smaller", [["--quick"], ["--set", "tosses=2"]])
def test_a_smaller_run_replaces_a_full_one_only_when_told_to(checkout, smaller):
    toss()
    full, text = record_in(studies.RESULTS), page.PAGE.read_text()

    toss(*smaller)

    assert (record_in(studies.RESULTS), page.PAGE.read_text()) == (full, text)
    assert record_in(studies.DRAFTS)["tables"][0]["rows"][0][1] == 2

    toss(*smaller, "--publish")

    text = " ".join(page.PAGE.read_text().split())
    assert "--set tosses=2`" in text and "smaller than the full size" in text


def test_a_failed_check_fails_the_run_and_shows_on_the_page(checkout):
    assert toss("--set", "is_fair=false", "--publish") == 1
    assert "failed its checks" in " ".join(page.PAGE.read_text().split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["dice"], "No study is named dice"),
        (["coins"], "needs --postgresql"),
        (["coins", "--set", "throws=1"], "has no throws"),
    ],
)
def test_a_mistaken_command_is_explained(checkout, words, message):
    with pytest.raises(SystemExit, match=message):
        main(["run", *words])

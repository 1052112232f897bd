"""The manual's commands and Python run as shown, and its links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.processes import environment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# As `wc -w` counts them. To add more, cut some.
MOST_WORDS = 27_600
# The rest install, deploy or measure, which scripts/ and benchmarks/ exercise.
TALKS_TO_A_SERVER = re.compile(r"^(curl |jackpine (?!serve|worker|migrate|-))", re.MULTILINE)


def stand_in_for_concrete():
    """The guide's table belongs to its publisher. This made-up one has its columns."""
    rng = np.random.default_rng(0)
    names = ["cement", "slag", "ash", "water", "superplastic", "coarseagg", "fineagg"]
    mixes = pd.DataFrame(rng.uniform(0, 1000, (50, 7)).round(), columns=names)
    table = mixes.merge(pd.DataFrame({"age": [7, 28, 90]}), how="cross")
    return table.assign(strength=table["cement"] / 20 + table["age"] / 9 + rng.normal(size=150))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def run(commands, server, folder):
    script = 'set -euo pipefail; curl() { command curl -sS --fail-with-body --noproxy "*" "$@"; }\n'
    script += commands.replace("localhost:8000", server.url.removeprefix("http://"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = environment(url=server.url) | {"PATH": path}
    done = subprocess.run(
        ["bash", "-c", script], cwd=folder, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{commands}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.mark.slow
def test_every_request_in_the_manual_succeeds_and_the_first_answers_as_shown(
    start_server, tmp_path
):
    server = start_server()
    requests = [b for page in PAGES for b in blocks(page, "sh") if TALKS_TO_A_SERVER.search(b)]

    first, *_ = [run(commands, server, tmp_path) for commands in requests]

    assert len(requests) >= 8
    (row,) = json.loads(first[first.rindex('{"model_id"') :])["predictions"]
    shown = json.loads(blocks(PAGES[0], "json")[0])
    assert shown.pop("flags") == row["flags"]
    for name, value in shown.items():
        assert row[name] == pytest.approx(value, rel=0.02), name


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_a_page_s_python_runs_from_top_to_bottom(page, shared_server, tmp_path, monkeypatch):
    server = shared_server
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    for commands in blocks(PAGES[0], "sh"):  # a reader has the README's table and model
        if TALKS_TO_A_SERVER.search(commands):
            run(commands, server, tmp_path)
    stand_in_for_concrete().to_csv("concrete.csv", index=False)
    names = {"__name__": "__main__"}
    for number, block in enumerate(blocks(page, "python"), 1):
        source = re.sub(r"(localhost|127\.0\.0\.1):8000", server.url.removeprefix("http://"), block)
        assert "Client()" not in source, "give the address, so that this test can replace it"
        exec(compile(source, f"{page.name}, block {number}", "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in map(anchor_of, headings)


def test_the_readme_s_figures_stand_in_the_results_that_it_links_to():
    """They are in bold, and each paragraph or row of a table links to their section."""
    _, *sections = (ROOT / "docs" / "results.md").read_text().split("\n## ")
    figures = {anchor_of(s.partition("\n")[0]): re.findall(r"[\d.,]*\d%?", s) for s in sections}
    claims = [c for c in re.split(r"\n[\n|]", PAGES[0].read_text()) if re.search(r"\*\*\d", c)]

    assert claims
    for claim in claims:
        (anchor,) = re.findall(r"results\.md#([\w-]+)", claim)
        assert set(re.findall(r"\*\*(\d.*?)\*\*", claim)) <= set(figures[anchor]), claim


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= MOST_WORDS

"""Writes docs/results.md: `python -m benchmarks.report [--run STUDY ...] [--data FOLDER]`.

A study's output is kept in benchmarks/results. One that has none there keeps its present text.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.studies import INTRODUCTION, STUDIES, Study

PAGE = Path(__file__).parents[1] / "docs" / "results.md"
SAVED = Path(__file__).with_name("results")


def run(study: Study, places: dict[str, str | None]) -> str:
    outputs = []
    for line in study.commands:
        words = [places.get(word, word) for word in line.split()]
        if None in words:
            sys.exit(f"`{line}` needs --data, --baseline or --postgresql.")
        command = [sys.executable, "-m", *map(str, words)]
        outputs.append(
            subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        )
    return "\n".join(outputs)


def section(name: str, study: Study, present: str) -> str:
    saved, mark = SAVED / f"{name}.md", f"<!-- {name} -->"
    if saved.exists():
        output = re.sub(r"^#+ (.*)", r"### \1", saved.read_text(), flags=re.MULTILINE)
    else:
        output = present.partition(mark)[2].partition("\n## ")[0]
    if not output.strip():
        return ""
    commands = ", ".join(f"`python -m {line}`" for line in study.commands)
    return f"## {study.title}\n\n{commands}\n\n{study.method}\n\n{mark}\n{output.strip()}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", nargs="*", choices=list(STUDIES), default=[], metavar="STUDY")
    parser.add_argument("--data", help="FOLDER: real tables with a manifest.json")
    parser.add_argument("--baseline", help="CHECKOUT: a checkout of the release to compare with")
    parser.add_argument("--postgresql", help="URL: a database in which to make a scratch schema")
    given = parser.parse_args()
    places = {"FOLDER": given.data, "CHECKOUT": given.baseline, "URL": given.postgresql}
    SAVED.mkdir(exist_ok=True)
    for name in given.run:
        (SAVED / f"{name}.md").write_text(run(STUDIES[name], places))
    present = PAGE.read_text() if PAGE.exists() else ""
    sections = (section(name, study, present) for name, study in STUDIES.items())
    PAGE.write_text("\n".join([INTRODUCTION, *filter(None, sections)]))


if __name__ == "__main__":
    main()

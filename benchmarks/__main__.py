"""Fetches the public tables, runs studies, and builds docs/results.md."""

import argparse
import json
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

from benchmarks import ROOT, page, public_tables, studies
from jackpine import JackpineWarning


def main(words: list[str] | None = None) -> int:
    options = _parser().parse_args(words)
    if options.command == "fetch":
        faults = public_tables.fetch(public_tables.listed(), options.data)
        for fault in faults:
            print(fault, file=sys.stderr)
        return int(bool(faults))
    if options.command == "page":
        _build_page()
        return 0
    names = _chosen(options.studies)
    if len(names) == 1:
        return _run(names[0], options)
    if options.set:
        sys.exit("--set is for one study at a time.")
    return _run_each(names, options)


def _chosen(asked: list[str]) -> list[str]:
    def matches(word: str) -> list[str]:
        found = [name for name in studies.STUDIES if word in (name, *name.split("."))]
        return found or sys.exit(f"No study is named {word}. Try: {', '.join(studies.STUDIES)}.")

    return [name for word in asked for name in matches(word)] or list(studies.STUDIES)


def _run(name: str, options: argparse.Namespace) -> int:
    changes = (studies.module_of(name).QUICK if options.quick else {}) | dict(options.set)
    known = studies.parameters(name)
    if unknown := changes.keys() - set(known):
        sys.exit(f"{name} has no {', '.join(unknown)}. It takes: {', '.join(known)}.")
    if lacking := _lacking(name, options):
        sys.exit(f"{name} needs {lacking}.")
    if "data" in known and (faults := public_tables.faults(options.data)):
        sys.exit("\n".join([*faults, "Run `python -m benchmarks fetch`, or give --data."]))
    places = {place: getattr(options, place) for place in studies.PLACES}
    with warnings.catch_warnings(action="ignore", category=JackpineWarning):
        record = studies.run(name, places, changes)
    is_published = record["full_size"] or options.publish
    file = (studies.RESULTS if is_published else studies.DRAFTS) / f"{name}.json"
    studies.write(record, file)
    print(f"\nWrote {file}, after {record['seconds']} s.", flush=True)
    # Even a quick run thus fails if the study's tables no longer fit their summary.
    print("", *page.summary(name, record), sep="\n\n")
    if is_published:
        _build_page()
    return int(not all(table["passed"] for table in record["tables"]))


def _run_each(names: list[str], options: argparse.Namespace) -> int:
    """A process each, so that no study inherits another's memory or limits on threads."""
    flags = [f"--{name}={value}" for name in studies.PLACES if (value := getattr(options, name))]
    flags += [f"--{name}" for name in ("quick", "publish") if getattr(options, name)]
    skipped, failed = [], []
    for name in names:
        print(f"\n## {name}", flush=True)
        if lacking := _lacking(name, options):
            skipped.append(f"{name} was left out, since it needs {lacking}.")
        elif subprocess.call([sys.executable, "-m", "benchmarks", "run", name, *flags], cwd=ROOT):
            failed.append(f"{name} failed.")
    print(*skipped, *failed, sep="\n")
    return int(bool(failed))


def _lacking(name: str, options: argparse.Namespace) -> str:
    needed = [place for place in studies.PLACES if place in studies.parameters(name)]
    return " and ".join(f"--{place}" for place in needed if not getattr(options, place))


def _build_page() -> None:
    page.PAGE.write_text(page.page(studies.saved()), encoding="utf-8")


def _change(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or name in studies.PLACES:
        raise argparse.ArgumentTypeError("expected a size or a part, such as sets=10")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _parser() -> argparse.ArgumentParser:
    def path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    fetch = commands.add_parser("fetch", help="download and check the public tables")
    run = commands.add_parser("run", help="run studies", epilog=", ".join(studies.STUDIES))
    commands.add_parser("page", help="build docs/results.md from benchmarks/results")
    for command in fetch, run:
        command.add_argument("--data", type=path, default=ROOT / "build" / "data", metavar="FOLDER")
    run.add_argument("studies", nargs="*", metavar="STUDY", help="or a subject; all by default")
    run.add_argument("--baseline", type=path, metavar="CHECKOUT", help="of another release")
    run.add_argument("--postgresql", metavar="URL", help="a scratch schema is made and dropped")
    run.add_argument("--quick", action="store_true", help="only see that it works")
    run.add_argument(
        "--set",
        type=_change,
        action="append",
        default=[],
        metavar="NAME=JSON",
        help="an argument of the study's `measure`",
    )
    run.add_argument("--publish", action="store_true", help="put a smaller run on the page")
    return parser


if __name__ == "__main__":
    raise SystemExit(main())

"""Load and crashes, against servers that this script starts on loopback.

    python -m benchmarks.load --postgresql postgresql://USER@127.0.0.1/DATABASE

It exits with 1 if a request failed, the liveness probe's
p99 reached 100 ms, or anything acknowledged was lost.
"""

import argparse
import os
import platform
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.load_crashes import measure_kills, measure_recovery
from benchmarks.load_traffic import N_FEATURES, measure_traffic
from benchmarks.scratch_server import Findings, Server, scratch_database


def main() -> int:
    options = _parser().parse_args()
    servers: dict[str, str | None] = {"SQLite": None}
    if options.postgresql:
        servers["PostgreSQL"] = options.postgresql
    print(f"{os.cpu_count()} cores ({platform.machine()}), shared by clients, server and database.")
    with tempfile.TemporaryDirectory() as scratch:
        directory = Path(scratch)
        results = [_traffic(directory, options)]

        def crashes(postgresql: str | None) -> Findings:
            with scratch_database(directory, postgresql) as url:
                kills = measure_kills(directory, url, options.kills)
                recovery = measure_recovery(directory, url)
            return Findings(kills.rows | recovery.rows, kills.passed and recovery.passed)

        with ThreadPoolExecutor(len(servers)) as pool:  # side by side, to halve the wait
            columns = dict(zip(servers, pool.map(crashes, servers.values()), strict=True))
        _print_table("SIGKILL at random moments of fitting", columns)
    return 0 if all(findings.passed for findings in [*results, *columns.values()]) else 1


def _traffic(directory: Path, options: argparse.Namespace) -> Findings:
    postgresql = options.postgresql if options.load_on_postgresql else None
    with (
        scratch_database(directory, postgresql) as url,
        Server(directory, database_url=url) as server,
    ):
        findings = measure_traffic(server, options.clients, options.seconds, options.fit_rows)
    title = (
        f"{options.clients} clients for {options.seconds} s, "
        f"during fits of {options.fit_rows:,} × {N_FEATURES}"
    )
    _print_table(title, {"PostgreSQL" if postgresql else "SQLite": findings})
    return findings


def _print_table(title: str, columns: Mapping[str, Findings]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for row in next(iter(columns.values())).rows:
        cells = " | ".join(findings.rows[row] for findings in columns.values())
        print(f"| {row} | {cells} |", flush=True)


def _up_to(most: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not 1 <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"expected 1 to {most}")
        return int(text)

    return count


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--postgresql", metavar="URL", help="a scratch schema is made and dropped")
    parser.add_argument("--load-on-postgresql", action="store_true", help="rather than on SQLite")
    parser.add_argument("--clients", type=_up_to(200), default=32)
    parser.add_argument("--seconds", type=_up_to(600), default=60)
    parser.add_argument("--fit-rows", type=_up_to(1_000_000), default=100_000)
    parser.add_argument("--kills", type=_up_to(200), default=20, help="on each database")
    return parser


if __name__ == "__main__":
    raise SystemExit(main())

"""Large batches: each format of an answer, and a file scored in pieces.

Run `python -m benchmarks.batches`, on Linux. The model has few trees, so that what shows is the
cost of moving the rows. A format's time runs from sending Parquet to holding the decoded answer.
"""

import argparse
import io
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import httpx
import orjson
import psutil
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.scale import as_csv, synthetic
from benchmarks.timed_client import serve
from jackpine.client.arrow_answers import ARROW
from jackpine.tables.formats.parquet import write_parquet
from service.api.answer_formats import CSV, JSON, PARQUET

THREADS, TRAINING_ROWS, N_TREES, BLOCK_ROWS = 2, 10_000, 100, 50_000
# Each gives the number of rows.
READERS: dict[str, tuple[str, Callable[[bytes], int]]] = {
    "JSON": (JSON, lambda content: len(orjson.loads(content)["predictions"])),
    "CSV": (CSV, lambda content: len(pyarrow.csv.read_csv(io.BytesIO(content)))),
    "Parquet": (PARQUET, lambda content: len(pq.read_table(io.BytesIO(content)))),
    "Arrow": (ARROW, lambda content: len(pyarrow.ipc.open_stream(content).read_all())),
}


def compare_formats(url: str, server: psutil.Process, n_rows: int, repeats: int) -> None:
    table = write_parquet(pyarrow.csv.read_csv(io.BytesIO(as_csv(*synthetic(n_rows, seed=1)))))

    def clocks() -> tuple[float, float]:
        return time.perf_counter(), time.process_time() + sum(server.cpu_times()[:2])

    runs: dict[str, list[tuple[float, float, float]]] = {name: [] for name in READERS}
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as client:
        for name, (media_type, count_rows) in [*READERS.items()] * repeats:
            before = clocks()
            answer = client.post(
                "/predict-with-interval",
                data={"model_id": "batches"},
                files={"file": table},
                headers={"Accept": media_type},
            )
            _check_count(count_rows(answer.raise_for_status().content), n_rows)
            after = clocks()
            size = len(answer.content) / 1e6
            runs[name].append((after[0] - before[0], after[1] - before[1], size))
    medians = {name: [*map(statistics.median, zip(*r, strict=True))] for name, r in runs.items()}
    print(f"| {n_rows:,} rows as | Seconds | Times as fast as JSON | CPU s, both ends | MB |")
    print("|---" * 5 + "|")
    for name, (seconds, cpu, size) in medians.items():
        ratio = medians["JSON"][0] / seconds
        print(f"| {name} | {seconds:.2f} | {ratio:.1f} | {cpu:.2f} | {size:.1f} |", flush=True)


def score_files(url: str, folder: Path, sizes: list[int]) -> None:
    print("\n| `jackpine predict`, rows | CSV, MB | Seconds | Its CPU s | Its peak memory, MB |")
    print("|---" * 5 + "|")
    file, output = folder / "rows.csv", folder / "predictions.csv"
    for n_rows in sizes:
        with file.open("wb") as stream:
            for start in range(0, n_rows, BLOCK_ROWS):
                block = as_csv(*synthetic(min(BLOCK_ROWS, n_rows - start), seed=1 + start))
                stream.write(block.partition(b"\n")[2] if start else block)
        command = [sys.executable, "-m", "service", "predict", "batches", str(file), "--url", url]
        with output.open("wb") as stream:
            started = time.perf_counter()
            cpu, peak = _watch(psutil.Popen(command, stdout=stream, stderr=subprocess.DEVNULL))
            seconds = time.perf_counter() - started
        with output.open("rb") as stream:
            _check_count(sum(1 for _ in stream) - 1, n_rows)
        size = file.stat().st_size / 1e6
        print(f"| {n_rows:,} | {size:.0f} | {seconds:.1f} | {cpu:.1f} | {peak:.0f} |", flush=True)


def _watch(process: psutil.Popen) -> tuple[float, float]:
    """Its CPU seconds and peak megabytes, as last seen."""
    cpu = peak = 0.0
    while process.poll() is None:
        with suppress(OSError, IndexError, psutil.Error):  # it has just ended
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
            cpu = sum(process.cpu_times()[:2])
        time.sleep(0.05)
    return cpu, peak


def _check_count(found: int, n_rows: int) -> None:
    if found != n_rows:
        raise RuntimeError(f"{n_rows:,} rows got {found:,} results.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000, help="in one answer")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--file-rows", type=int, nargs="+", default=[250_000, 1_000_000])
    arguments = parser.parse_args()
    with serve(THREADS) as server, tempfile.TemporaryDirectory() as folder:
        training = as_csv(*synthetic(TRAINING_ROWS))
        server.upload("/fit", training, target="y", name="batches", n_trees=N_TREES, seed=1)
        url = f"http://{server.connection.host}:{server.connection.port}"
        compare_formats(url, psutil.Process(server.process.pid), arguments.rows, arguments.repeats)
        score_files(url, Path(folder), arguments.file_rows)


if __name__ == "__main__":
    main()

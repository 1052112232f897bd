"""Upload and fit real files over HTTP, and compare what was read with their true shapes.

    python -m benchmarks.real_files FOLDER http://127.0.0.1:8000

FOLDER/manifest.json lists, for each `file`, its `target`, `task`, `rows`, `rows_with_target`,
`columns` and `numeric_columns` (plain numbers: dates and times do not count). A file without a
header has its column names in `pandas_kwargs.names`. What is uploaded is deleted afterwards.
"""

import argparse
import json
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx

FACTS = ("rows", "rows_with_target", "columns", "numeric_columns", "task")


def _answer(response: httpx.Response) -> dict[str, Any]:
    if response.is_error:
        raise ValueError(f"{response.status_code} {response.text[:300]}")
    return response.json()


def _target(entry: dict[str, Any]) -> str | int:
    names = entry.get("pandas_kwargs", {}).get("names")
    return names.index(entry["target"]) if names else entry["target"]


def measure(client: httpx.Client, path: Path, target: str | int, n_trees: int) -> dict[str, Any]:
    with ExitStack() as cleanup:
        upload = {"file": (path.name, path.read_bytes())}
        dataset = _answer(client.post("/datasets", files=upload))
        cleanup.callback(client.delete, f"/datasets/{dataset['dataset_id']}")
        request = {"dataset_id": dataset["dataset_id"], "target": target, "n_trees": n_trees}
        model = _answer(client.post("/fit", json=request))
        cleanup.callback(client.delete, f"/models/{model['model_id']}")
    return {
        "rows": dataset["n_rows"],
        "rows_with_target": model["n_rows"],
        "columns": len(dataset["columns"]),
        "numeric_columns": sum(column["kind"] == "number" for column in dataset["columns"]),
        "task": model["task"],
    }


def differences(
    client: httpx.Client, folder: Path, entry: dict[str, Any], n_trees: int
) -> list[str]:
    try:
        found = measure(client, folder / entry["file"], _target(entry), n_trees)
    except ValueError as refusal:
        return [str(refusal)]
    return [
        f"{fact} is {found[fact]}, not {entry[fact]}"
        for fact in FACTS
        if found[fact] != entry[fact]
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("url")
    parser.add_argument("--trees", type=int, default=50)
    parser.add_argument("--api-key")
    arguments = parser.parse_args()
    entries = json.loads((arguments.folder / "manifest.json").read_text(encoding="utf-8"))
    headers = {"Authorization": f"Bearer {arguments.api_key}"} if arguments.api_key else {}
    n_right = 0
    with httpx.Client(base_url=arguments.url, headers=headers, timeout=600) as client:
        for entry in entries:
            started = time.perf_counter()
            faults = differences(client, arguments.folder, entry, arguments.trees)
            n_right += not faults
            seconds = time.perf_counter() - started
            print(f"{entry['file']:<24}{seconds:6.1f} s  {'; '.join(faults) or 'ok'}")
    print(f"{n_right} of {len(entries)} files match the manifest.")
    return int(n_right < len(entries))


if __name__ == "__main__":
    raise SystemExit(main())

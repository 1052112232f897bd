"""Every release must open what each earlier one stored, and answer as that one did."""

import gzip
import json
import math
import statistics
from collections import defaultdict
from importlib.metadata import version

import pandas as pd
import pytest

import jackpine
from tests.compatibility.copying import copy_to_postgresql
from tests.compatibility.write_release import FEATURES, RELEASES
from tests.support.api import job_when, succeeded
from tests.support.databases import SERVER_URL, temporary_database

# Another processor or library may round and order sums differently.
TOLERANCE = {"rel_tol": 1e-6, "abs_tol": 1e-9}
WORDING = ("message", "detail")

# The default method may be improved. What it gives may then move, within a bound of its own.
DEFAULT_METHODS = ("pseudo_ij", "ij_mc")
FROM_THE_METHOD = {
    "std_error",
    "lower",
    "upper",
    "band_lower",
    "band_upper",
    "band_multiplier",
    "variance",
}
MOST_MEDIAN_MOVE = 0.1
# This compares any method's variance with the default's, so a case near the line may cross it.
JUDGED_BY_THE_DEFAULT = {"monte_carlo_noise"}


def differences(then, now, where=""):
    """An answer may gain fields, flags and warnings, and messages may be reworded."""
    if where.endswith((".flags", ".warnings")):
        had, has = ({e["code"] if isinstance(e, dict) else e for e in side} for side in (then, now))
        yield from (f"{where}: {code} is gone" for code in had - has - JUDGED_BY_THE_DEFAULT)
    elif isinstance(then, dict) and isinstance(now, dict):
        for key in then.keys() - WORDING:
            if key in now:
                yield from differences(then[key], now[key], f"{where}.{key}")
            else:
                yield f"{where}.{key} is gone"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif isinstance(then, float) and isinstance(now, float):
        if not math.isclose(then, now, **TOLERANCE):
            yield f"{where}: {then} became {now}"
    elif then != now or type(then) is not type(now):
        yield f"{where}: {then!r} became {now!r}"


def settled(answer):
    """What must not change: all of it for the paper's methods, and the rest for the default."""

    def stripped(part):
        if isinstance(part, dict):
            return {
                key: stripped(value) for key, value in part.items() if key not in FROM_THE_METHOD
            }
        return [stripped(value) for value in part] if isinstance(part, list) else part

    return stripped(answer) if answer.get("method") in DEFAULT_METHODS else answer


def standard_errors(part):
    if isinstance(part, dict):
        yield from [part["std_error"]] if "std_error" in part else []
        part = [part[key] for key in sorted(part)]
    for value in part if isinstance(part, list) else []:
        yield from standard_errors(value)


@pytest.fixture(params=sorted(RELEASES.glob("*")), ids=lambda directory: directory.name)
def release(request):
    return request.param


@pytest.fixture
def upgraded(release, make_client, tmp_path):
    copy = tmp_path / "released.db"
    copy.write_bytes(gzip.decompress((release / "jackpine.db.gz").read_bytes()))
    if not SERVER_URL:
        yield make_client(database_url=f"sqlite:///{copy}")
        return
    with temporary_database(tmp_path) as url:
        copy_to_postgresql(copy, url)
        yield make_client(database_url=url)


def test_this_version_has_a_fixture():
    assert (RELEASES / version("jackpine")).is_dir(), "Run `make release-fixture`."


def test_what_was_stored_answers_as_it_did(release, upgraded):
    faults = []
    for exchange in json.loads((release / "answers.json").read_text()):
        path, body = exchange["path"], exchange["body"]
        answer = succeeded(upgraded.request("POST" if body else "GET", path, json=body))
        faults += differences(
            settled(exchange["answer"]), answer, f"{path} {body and body['model_id']}"
        )
    assert faults == []


def test_default_standard_errors_move_by_under_a_tenth_at_the_median(release, upgraded):
    moves = defaultdict(list)
    for exchange in json.loads((release / "answers.json").read_text()):
        if exchange["answer"].get("method") in DEFAULT_METHODS:
            answer = succeeded(upgraded.post(exchange["path"], json=exchange["body"]))
            pairs = zip(standard_errors(exchange["answer"]), standard_errors(answer), strict=True)
            moves[exchange["body"]["model_id"]] += [
                abs(now / then - 1) for then, now in pairs if then
            ]
    medians = {name: statistics.median(found) for name, found in moves.items()}
    assert max(medians.values()) < MOST_MEDIAN_MOVE, medians


def test_stored_models_move_to_another_server_and_answer_as_they_did(release, upgraded, client):
    exchanges, moved = json.loads((release / "answers.json").read_text()), {}
    for model in (e["answer"] for e in exchanges if e["path"].startswith("/models/")):
        content = upgraded.get(f"/models/{model['model_id']}/export").content
        imported = succeeded(client.post("/models/import", files={"file": content}), 201)
        moved[model["name"]] = imported["model_id"]
        kept = model.keys() - {"model_id", "dataset_id", "created_at", "reading"}
        assert list(differences({name: model[name] for name in kept}, imported)) == []
    asked = set()
    for exchange in exchanges:
        path, body = exchange["path"], exchange["body"]
        if body and not body.get("out_of_bag"):  # that needs the dataset, which stays behind
            asked.add(model_id := moved[body["model_id"]])
            answer = succeeded(client.post(path, json=body | {"model_id": model_id}))
            assert answer == succeeded(upgraded.post(path, json=body)) | {"model_id": model_id}
            assert (
                list(differences(settled(exchange["answer"]) | {"model_id": model_id}, answer))
                == []
            )
    assert asked == set(moved.values()) != set()


@pytest.mark.parametrize("file", sorted(RELEASES.glob("*/*.jackpine")), ids=lambda f: f.parent.name)
def test_a_saved_model_file_opens_and_predicts_as_it_did(file):
    exchanges = json.loads(file.with_name("answers.json").read_text())
    then = next(e for e in exchanges if e["body"] and e["body"]["model_id"] == file.stem)
    now = jackpine.load(file).predict(pd.DataFrame(then["body"]["data"]))
    assert now == pytest.approx([row["prediction"] for row in then["answer"]["predictions"]])


def test_a_stored_dataset_fits_as_it_did(upgraded):
    then = succeeded(upgraded.get("/models/regression"))
    body = {
        "dataset_id": then["dataset_id"],
        "target": "price",
        "features": FEATURES,
        "n_trees": 20,
    }
    now = succeeded(upgraded.post("/fit", json=body), 201)
    assert now["n_rows"] == then["n_rows"]
    assert list(differences(then["features"], now["features"])) == []


def test_a_job_left_queued_is_run_and_its_key_still_holds(release, upgraded):
    queued = json.loads((release / "queued.json").read_text())
    job_when(upgraded, queued["job_id"], "succeeded")
    repeated = upgraded.post("/fit", json=queued["body"], headers=queued["headers"])
    assert succeeded(repeated, 202)["job_id"] == queued["job_id"]


def test_the_comparison_sees_a_changed_answer_and_allows_a_fuller_one():
    then = {"rows": [{"lower": 1.0, "flags": ["a"]}], "method": "ij"}
    fuller = {"rows": [{"lower": 1 + 1e-9, "flags": ["a", "b"], "new": 1}], "method": "ij"}
    assert list(differences(then, fuller)) == []
    assert len(list(differences(then, {"rows": [{"lower": 1.0001, "flags": []}]}))) == 3

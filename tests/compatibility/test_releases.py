"""Every release must open what each earlier one stored, and answer as that one did."""

import gzip
import json
import math
from importlib.metadata import version

import pytest

from tests.compatibility.write_release import FEATURES, RELEASES
from tests.support.api import job_when, succeeded

# Another processor or library may round and order sums differently.
TOLERANCE = {"rel_tol": 1e-6, "abs_tol": 1e-9}
WORDING = ("message", "detail")


def differences(then, now, where=""):
    """An answer may gain fields, flags and warnings, and messages may be reworded."""
    if where.endswith((".flags", ".warnings")):
        had, has = ({e["code"] if isinstance(e, dict) else e for e in side} for side in (then, now))
        yield from (f"{where}: {code} is gone" for code in had - has)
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


@pytest.fixture(params=sorted(RELEASES.glob("*")), ids=lambda directory: directory.name)
def release(request):
    return request.param


@pytest.fixture
def upgraded(release, make_client, tmp_path):
    copy = tmp_path / "released.db"
    copy.write_bytes(gzip.decompress((release / "jackpine.db.gz").read_bytes()))
    return make_client(database_url=f"sqlite:///{copy}")


def test_this_version_has_a_fixture():
    assert (RELEASES / version("jackpine")).is_dir(), "Run `make release-fixture`."


def test_what_was_stored_answers_as_it_did(release, upgraded):
    faults = []
    for exchange in json.loads((release / "answers.json").read_text()):
        path, body = exchange["path"], exchange["body"]
        answer = succeeded(upgraded.request("POST" if body else "GET", path, json=body))
        faults += differences(exchange["answer"], answer, f"{path} {body and body['model_id']}")
    assert faults == []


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
        if body:
            asked.add(model_id := moved[body["model_id"]])
            answer = succeeded(client.post(path, json=body | {"model_id": model_id}))
            assert answer == succeeded(upgraded.post(path, json=body)) | {"model_id": model_id}
            assert list(differences(exchange["answer"] | {"model_id": model_id}, answer)) == []
    assert asked == set(moved.values()) != set()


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

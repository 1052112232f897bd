import gzip
import json

import pytest

from tests.support.api import as_csv, fit, fit_body, make_rows, predict, refused, succeeded
from tests.support.databases import row_counts

ROWS = make_rows()
OPTIONS = {"n_trees": 100, "seed": 1}


def test_a_fit_stores_a_model_and_its_table(client):
    response = client.post("/fit", json=fit_body(name="mine"))
    model = succeeded(response, 201)
    assert (model["name"], model["target"], model["n_rows"]) == ("mine", "y", 60)
    assert succeeded(client.get(response.headers["location"])) == model
    assert succeeded(client.get(f"/datasets/{model['dataset_id']}"))["n_rows"] == 60


def test_every_way_of_sending_a_table_gives_the_same_model(client):
    dataset_id = succeeded(client.post("/datasets", json={"data": ROWS}), 201)["dataset_id"]
    split = {"columns": list(ROWS[0]), "data": [list(row.values()) for row in ROWS]}
    features = [{"x": row["x"], "group": row["group"]} for row in ROWS]
    form = {"target": "y", **OPTIONS}
    zipped = {"Content-Type": "application/json; charset=utf-8", "Content-Encoding": "gzip"}
    requests = [
        {"json": fit_body(data=split)},
        {"json": fit_body(dataset_id=dataset_id)},
        {"json": {"X": features, "y": [row["y"] for row in ROWS], **OPTIONS}},
        {"files": {"file": ("t.csv", as_csv(ROWS))}, "data": form},
        {"files": {"file": (None, as_csv(ROWS, ";"))}, "data": {**form, "max_depth": ""}},
        {"files": {"dataset_id": (None, dataset_id)}, "data": form},
        {"content": gzip.compress(json.dumps(fit_body()).encode()), "headers": zipped},
    ]
    expected = predict(client, fit(client)["model_id"])
    for request in requests:
        model = succeeded(client.post("/fit", **request), 201)
        assert predict(client, model["model_id"]) == expected


@pytest.mark.parametrize(("exclude", "kept"), [("x", ["group", "z"]), (["x", "group"], ["z"])])
def test_a_form_gives_a_list_as_a_repeated_field(client, exclude, kept):
    rows = [{**row, "z": row["x"] / 2} for row in ROWS]
    form = {"target": "y", "exclude": exclude, **OPTIONS}
    model = succeeded(client.post("/fit", files={"file": as_csv(rows, ";")}, data=form), 201)
    assert [feature["name"] for feature in model["features"]] == kept
    assert model["reading"]["delimiter"] == ";"


def test_two_targets_in_a_form_are_refused(client):
    response = client.post("/fit", files={"file": as_csv(ROWS)}, data={"target": ["x", "y"]})
    assert "one model for each" in refused(response, 422)


def test_a_refused_fit_names_its_cause_and_leaves_nothing(client, database):
    cases = [
        ({"n_tree": 5}, "Did you mean `n_trees`?"),
        ({"n_estimators": 5}, "Did you mean `n_trees`?"),
        ({"zzz": 5}, "The options are: X, categorical"),
        ({"n_trees": True}, "`n_trees`"),
        ({"n_trees": 10**30}, "`n_trees`"),
        ({"exclude": ["x", 3]}, "`exclude[1]`"),
        ({"target": "absent"}, "absent"),
        ({"data": None}, "no table"),
        ({"X": ROWS}, "`data` and `X` both"),
        ({"y": [1] * 60}, "`y` goes with `X`"),
        ({"y": "y", "target": None}, "use `target`"),
        ({"name": "a\0b"}, "`name`"),
        ({"name": "0" * 32}, "mistaken for a model's id"),
        ({"dataset_id": "0" * 32, "na_values": ["-200"]}, "Upload it again"),
    ]
    for options, cause in cases:
        assert cause in refused(client.post("/fit", json=fit_body(**options)), 422)
    assert row_counts(database) == {}


def test_a_bad_cell_is_located(client):
    rows = [{**row, "x": "oops"} if index == 4 else row for index, row in enumerate(ROWS)]
    problem = succeeded(client.post("/fit", json=fit_body(data=rows)), 422)
    assert (problem["row"], problem["column"]) == (5, "x")


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [(MemoryError(), 422, "out of memory"), (RuntimeError("private"), 500, "unexpectedly")],
)
def test_a_failed_fit_leaves_only_its_job(client, database, monkeypatch, fault, status, cause):
    def train(*arguments, **options):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr("service.jobs.attempt.train", train)
        response = client.post("/fit", json=fit_body())
    assert cause in refused(response, status)
    assert "private" not in response.text
    job = succeeded(client.get(response.headers["location"]))
    assert (job["status"], job["error"]["detail"]) == ("failed", response.json()["detail"])
    assert row_counts(database) == {"jobs": 1}
    fit(client)


def test_a_local_fit_needs_no_polling_and_no_reloading(make_client, monkeypatch):
    monkeypatch.setattr("service.api.routes.fit.POLL_SECONDS", 600)
    monkeypatch.setattr("service.jobs.runner.POLL_SECONDS", 600)
    client = make_client()
    predict(client, fit(client)["model_id"])
    assert "jackpine_model_loads_total 0.0" in client.get("/metrics").text

import csv
import io

import pytest

from service.api import answer_formats
from service.api.answer_formats import MEDIA_TYPES
from tests.support.api import as_csv, ask, fit, make_rows, predict, refused, succeeded

CSV = {"Accept": "text/csv"}
QUERIES = make_rows(7, seed=9)
LABELLED = [{**row, "y": "=high" if row["y"] > 5 else "low"} for row in make_rows()]
GRADED = [{**row, "y": "abc"[int(row["x"] / 3.4)]} for row in make_rows()]


@pytest.fixture
def model_id(client):
    return fit(client)["model_id"]


def csv_rows(response):
    assert response.status_code == 200, response.text
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.text)))


def test_rows_may_come_in_any_form(client, model_id):
    dataset_id = succeeded(client.post("/datasets", json={"data": QUERIES}), 201)["dataset_id"]
    options = {"model_id": model_id, "level": 0.8}
    expected = predict(client, data=QUERIES, **options)
    for request in (
        {"json": {**options, "X": QUERIES}},
        {"json": {**options, "dataset_id": dataset_id}},
        {"data": options, "files": {"file": ("q.tsv", as_csv(QUERIES, "\t"))}},
    ):
        answer = succeeded(client.post("/predict-with-interval", **request))
        assert (answer["level"], answer["predictions"]) == (0.8, expected)
    assert answer["reading"]["delimiter"] == "\t"


def test_csv_holds_the_same_numbers_and_the_warnings(client, model_id):
    body = {"model_id": model_id, "data": [*QUERIES, {"x": 1, "group": "new"}]}
    answer = succeeded(client.post("/predict-with-interval", json=body))
    response = client.post("/predict-with-interval", json=body, headers=CSV)
    for row, expected in zip(csv_rows(response), answer["predictions"], strict=True):
        for name in ("prediction", "std_error", "lower", "upper"):
            assert float(row[name]) == expected[name]
    assert response.headers["jackpine-model-id"] == model_id
    codes = {warning["code"] for warning in answer["warnings"]}
    assert set(response.headers["jackpine-warnings"].split(", ")) == codes


def test_a_label_in_csv_is_not_a_formula(client):
    body = {"model_id": fit(client, data=LABELLED)["model_id"], "data": [{"x": 9, "group": "b"}]}
    (row,) = csv_rows(client.post("/predict-with-interval", json=body, headers=CSV))
    assert row["prediction"] == "'=high"
    assert not any(name.startswith("=") for name in row)


@pytest.mark.parametrize(
    "training", [make_rows(), LABELLED, GRADED], ids=["number", "two", "three"]
)
def test_an_answer_in_blocks_equals_one_sent_whole(client, monkeypatch, training):
    body = {"model_id": fit(client, data=training)["model_id"], "data": QUERIES}
    for headers in ({}, CSV):
        whole = client.post("/predict-with-interval", json=body, headers=headers)
        with monkeypatch.context() as patch:
            patch.setattr(answer_formats, "BLOCK_INTERVALS", dict.fromkeys(MEDIA_TYPES, 4))
            streamed = client.post("/predict-with-interval", json=body, headers=headers)
        assert "content-length" in whole.headers and "content-length" not in streamed.headers
        assert (streamed.status_code, streamed.content) == (200, whole.content)


def test_no_rows_give_no_predictions(client, model_id):
    assert predict(client, model_id, data=[]) == []
    body = {"model_id": model_id, "data": []}
    assert client.post("/predict-with-interval", json=body, headers=CSV).text.count("\n") == 1


def test_accept_chooses_the_format(client, model_id):
    for accept, expected in [
        ("*/*", "application/json"),
        ("TEXT/CSV; charset=utf-8", "text/csv"),
        ("application/json, text/csv", "application/json"),
        ("application/json;q=0.5, text/csv", "text/csv"),
        ("text/csv;q=0", "application/json"),
    ]:
        body = {"model_id": model_id, "data": QUERIES}
        response = client.post("/predict-with-interval", json=body, headers={"Accept": accept})
        assert response.headers["content-type"].startswith(expected)


def test_a_contrast_is_the_weighted_sum_in_json_and_from_a_form(client, model_id):
    first, second = (row["prediction"] for row in predict(client, model_id, data=QUERIES[:2]))
    options = {"model_id": model_id, "weights": [2, -1]}
    answer = succeeded(client.post("/contrast", json={**options, "data": QUERIES[:2]}))
    assert answer["estimate"] == pytest.approx(2 * first - second)
    upload = {"file": as_csv(QUERIES[:2])}
    (row,) = csv_rows(client.post("/contrast", data=options, files=upload, headers=CSV))
    assert float(row["std_error"]) == answer["std_error"]


def test_an_effect_curve_takes_a_table_or_none(client, model_id):
    options = {"model_id": model_id, "feature": "x", "grid": [2, 8]}
    low, high = succeeded(client.post("/effect-curve", json=options))["points"]
    assert low["upper"] < high["lower"]
    upload = {"file": as_csv(QUERIES[:1])}
    rows = csv_rows(client.post("/effect-curve", data=options, files=upload, headers=CSV))
    expected = predict(client, model_id, data=[{**QUERIES[0], "x": x} for x in (2, 8)])
    assert [float(row["estimate"]) for row in rows] == pytest.approx(
        [row["prediction"] for row in expected]
    )


def test_mistakes_are_named(client, model_id):
    assert "send 0.95" in refused(ask(client, model_id, level=95), 422)
    assert "Did you mean `level`?" in refused(ask(client, model_id, levle=0.9), 422)
    assert "no table" in refused(ask(client, model_id, data=None), 422)
    assert "`model_id`" in refused(client.post("/contrast", json={"data": QUERIES}), 422)
    assert "no model 'other'" in refused(ask(client, "other"), 404)
    assert "no dataset" in refused(ask(client, model_id, data=None, dataset_id="other"), 404)

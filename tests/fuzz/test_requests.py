"""What the parsers let through must not become a server error further on."""

import json
from random import Random

from jackpine.options import FitOptions, PredictOptions
from tests.fuzz import samples
from tests.support.api import fit, fit_body, make_rows, refused, succeeded

LONG = 10**25 + 1


def test_awkward_files_are_fitted_and_answered_or_refused(client):
    model, statuses = {"model_id": fit(client, n_trees=8)["model_id"]}, set()
    for seed in range(30):
        random = Random(seed)
        table = [["group", "x", "day", "clock", "y"], *samples.rows(random)[1:]]
        content = random.choice([samples.as_delimited, samples.as_json])(table, random)
        fitting = {"target": "y", "n_trees": 8, "features": ["group", "x"]}
        for path, fields in (("/fit", fitting), ("/evaluate", model), ("/datasets", {})):
            statuses.add(client.post(path, data=fields, files={"file": content}).status_code)
    assert statuses == {200, 201, 422}


def test_an_integer_of_over_64_bits_in_any_option(client):
    def post(path, body):
        headers = {"Content-Type": "application/json", "Idempotency-Key": str(hash(str(body)))}
        return client.post(path, content=json.dumps(body), headers=headers)

    for name in FitOptions.model_fields:
        for value in (LONG, [LONG]):
            assert post("/fit", fit_body(n_trees=8) | {name: value}).status_code < 500, name
    model_id = fit(client, n_trees=8)["model_id"]
    for name in PredictOptions.model_fields:
        for value in (LONG, [LONG]):
            body = {"model_id": model_id, "data": make_rows(2), name: value}
            assert post("/predict-with-interval", body).status_code < 500, name
    rows = [row | {"group": LONG + i % 2, "y": LONG + i % 3} for i, row in enumerate(make_rows())]
    body = fit_body(data=rows, n_trees=8, categorical=["group", "y"])
    question = {"model_id": succeeded(post("/fit", body), 201)["model_id"], "feature": "group"}
    curve = succeeded(post("/effect-curve", question | {"class": LONG, "grid": [LONG + 1]}))
    assert [point["value"] for point in curve["points"]] == [str(LONG + 1)]
    assert "not a class" in refused(post("/effect-curve", question | {"class": LONG + 9}), 422)

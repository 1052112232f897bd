"""Every route of the OpenAPI document against each kind of key."""

import pytest

from tests.support.api import as_csv, fit, make_rows, refused, submit, succeeded

FULL, QUERY = {"Authorization": "Bearer full"}, {"Authorization": "Bearer query"}
PUBLIC = {f"GET {v2}/health/{probe}" for v2 in ("", "/v2") for probe in ("live", "ready")}
FOR_QUERY_KEYS = PUBLIC | {
    "GET /models", "GET /models/{model_id}", "POST /predict-with-interval", "POST /contrast",
    "POST /effect-curve", "POST /evaluate", "POST /average", "POST /drift",
    "POST /explain", "POST /joint", "POST /preview",
    "GET /v2", "GET /v2/models/{name}", "GET /v2/models/{name}/ready",
    "POST /v2/models/{name}/infer",
}  # fmt: skip


@pytest.fixture
def client(make_client):
    client = make_client(api_keys=["full", "both"], query_keys=["query", "both"])
    client.headers.update(FULL)
    return client


def test_every_route_against_each_kind_of_key(client):
    model = fit(client, name="live")
    ids = {
        "name": "live",
        "model_id": model["model_id"],
        "dataset_id": model["dataset_id"],
        "job_id": submit(client),
    }
    paths = succeeded(client.get("/openapi.json"))["paths"]
    routes = [(method.upper(), path) for path, methods in paths.items() for method in methods]
    assert {" ".join(route) for route in routes} > FOR_QUERY_KEYS

    for method, path in sorted(routes, key=lambda route: route[0] == "DELETE"):
        body = {"model_id": ids["model_id"], "data": make_rows(5, seed=3)}
        body |= {"feature": "x"} if path == "/effect-curve" else {}
        if path.endswith("/infer"):
            body = {
                "inputs": [{"name": "X", "datatype": "BYTES", "shape": [1, 2], "data": [1, "a"]}]
            }

        def status(key, method=method, path=path, body=body):
            sent = {"json": body if method == "POST" else None, "headers": {"Authorization": key}}
            return client.request(method, path.format(**ids), **sent).status_code

        route = f"{method} {path}"
        if route not in PUBLIC:
            assert (status(""), status("Bearer wrong"), status("Basic query")) == (401,) * 3, route
            assert status("Bearer query") == (200 if route in FOR_QUERY_KEYS else 403), route
        assert {status("Bearer full"), status("Bearer both")}.isdisjoint({401, 403}), route


@pytest.mark.parametrize("form", ["json", "data"])
def test_no_question_of_a_query_key_reaches_stored_rows(client, form):
    model = fit(client)
    for route, fields, cause in [
        ("/predict-with-interval", {"dataset_id": model["dataset_id"]}, "`dataset_id`"),
        ("/evaluate", {"dataset_id": model["dataset_id"]}, "`dataset_id`"),
        ("/preview", {"dataset_id": model["dataset_id"]}, "`dataset_id`"),
        ("/predict-with-interval", {"out_of_bag": "yes"}, "`out_of_bag`"),
        ("/evaluate", {"record": "yes"}, "`record`"),
        ("/drift", {"record": "yes"}, "`record`"),
        ("/effect-curve", {"feature": "x"}, "without a table"),
    ]:
        sent = {form: {"model_id": model["model_id"], **fields}}
        sent |= {"files": {"file": ("", b"")}} if form == "data" else {}
        assert cause in refused(client.post(route, headers=QUERY, **sent), 403)
    own = {"data": {"model_id": model["model_id"]}, "files": {"file": as_csv(make_rows(3))}}
    succeeded(client.post("/predict-with-interval", headers=QUERY, **own))
    assert client.head(f"/models/{model['model_id']}/export", headers=QUERY).status_code == 403
    refused(client.get("/a/route/of/the/future", headers=QUERY), 403)


def test_query_keys_alone_still_close_the_server(make_client):
    client = make_client(query_keys=["query"])
    refused(client.get("/models"), 401)
    refused(client.get("/datasets", headers=QUERY), 403)

import json
import logging

from prometheus_client.parser import text_string_to_metric_families

from service.logs import JsonFormatter
from tests.support.api import ask, fit, fit_body, refused, succeeded
from tests.support.processes import wait_until


def samples(client, name):
    families = text_string_to_metric_families(client.get("/metrics").text)
    found = [sample for family in families for sample in family.samples if sample.name == name]
    return {tuple(sorted(sample.labels.values())): sample.value for sample in found}


def test_requests_are_counted_under_labels_that_no_user_chooses(client):
    model_id = fit(client)["model_id"]
    for suffix in "ab":
        ask(client, model_id)
        client.get(f"/models/{suffix}")
        client.request(f"ODD{suffix}", f"/nowhere/{suffix}")
    assert samples(client, "jackpine_requests_total") == {
        ("/fit", "201", "POST"): 1,
        ("/predict-with-interval", "200", "POST"): 2,
        ("/models/{model_id}", "404", "GET"): 2,
        ("404", "other", "other"): 2,
    }
    wait_until(lambda: samples(client, "jackpine_fits_total") == {("succeeded",): 1})
    assert samples(client, "jackpine_jobs") == {("queued",): 0, ("running",): 0}


def test_a_safe_request_id_is_kept_and_any_other_replaced(client):
    response = client.get("/nowhere", headers={"X-Request-ID": "trace-1"})
    assert response.headers["x-request-id"] == response.json()["request_id"] == "trace-1"
    for odd in (b"a\r\nX: y", b"\xff", b"a" * 200, b"a\x00"):
        replaced = client.get("/health/live", headers={"X-Request-ID": odd}).headers["x-request-id"]
        assert replaced.isalnum() and len(replaced) == 16


def test_a_fit_is_logged_under_its_requests_id(client, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "jackpine")
    monkeypatch.setattr(caplog.handler, "formatter", JsonFormatter())
    succeeded(client.post("/fit", json=fit_body(), headers={"X-Request-ID": "trace-2"}), 201)
    client.get("/models/a%0Ab%1B%E2%80%A8")
    wait_until(lambda: "fit ended" in caplog.text)
    entries = [json.loads(line) for line in caplog.text.splitlines()]
    traced = {entry["event"] for entry in entries if entry.get("request_id") == "trace-2"}
    assert traced == {"fit started", "fit ended", "request"}
    assert "/models/a\nb\x1b\u2028" in [entry.get("path") for entry in entries]


def test_an_unexpected_error_is_a_problem_with_its_cause_in_the_log(client, caplog, monkeypatch):
    monkeypatch.setattr("service.store.models.ModelStore.page", lambda *_: 1 / 0)
    response = client.get("/models")
    assert "division" not in refused(response, 500)
    assert response.json()["request_id"] == response.headers["x-request-id"]
    assert "ZeroDivisionError" in caplog.text


def test_the_series_of_errors_exists_before_the_first_one(client, monkeypatch):
    assert "jackpine_server_errors_total 0.0" in client.get("/metrics").text
    monkeypatch.setattr("service.store.models.ModelStore.page", lambda *_: 1 / 0)
    client.get("/models")
    assert "jackpine_server_errors_total 1.0" in client.get("/metrics").text

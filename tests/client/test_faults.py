"""Typed errors, retries, outages and Ctrl-C."""

import pickle
import signal
import socket
import sys
import time
from email.utils import formatdate
from types import SimpleNamespace

import httpx
import pytest

import jackpine
from jackpine.client import connection, fits
from service.api.problems import STATUS_BY_CODE
from tests.support.relay import CUT, LOST


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses between attempts, recorded rather than waited for."""
    pauses = []
    monkeypatch.setattr(connection, "time", SimpleNamespace(sleep=pauses.append, time=time.time))
    return pauses


def status(code, **headers):
    return httpx.Response(code, headers={k.replace("_", "-"): v for k, v in headers.items()})


def job(state, **fields):
    return httpx.Response(200, json={"job_id": "j", "status": state, "progress": 0.5, **fields})


def total(server, kind):
    return server.client.get(f"/{kind}").json()["total"]


@pytest.mark.parametrize("code", [*STATUS_BY_CODE, "from_a_later_version"])
def test_each_code_has_an_exported_class(client, relay, code):
    problem = {"code": code, "detail": "Why.", "row": 3, "column": "x"}
    relay.faults["GET"] = [httpx.Response(400, json=problem)]
    with pytest.raises(jackpine.JackpineError) as caught:
        client.models()
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.to_record() == problem
    assert type(error) is getattr(jackpine, type(error).__name__)
    assert type(error).code == (code if code in STATUS_BY_CODE else "error")


def test_pauses_grow_and_then_the_error_is_raised(client, relay, pauses):
    relay.faults["GET"] = [status(502), LOST, status(504), status(429)]
    with pytest.raises(jackpine.Busy):
        client.models()
    assert relay.count("GET") == 4
    assert [0.25 <= pause / 2**attempt <= 0.5 for attempt, pause in enumerate(pauses)] == [True] * 3


def test_retry_after_is_honoured_unless_it_is_too_long(client, relay, pauses):
    date = formatdate(time.time() + 50, usegmt=True)
    relay.faults["GET"] = [status(503, retry_after=value) for value in ("7", date, "soon")]
    client.models()
    assert (pauses[0], 20 < pauses[1] <= 50, pauses[2] <= 2) == (7, True, True)

    relay.faults["GET"] = [status(503, retry_after="3600")]
    with pytest.raises(jackpine.Unavailable):
        client.models()
    assert len(pauses) == 3


@pytest.mark.parametrize(
    "answer", [status(500), status(302), httpx.Response(200, html="<p>"), status(200)]
)
def test_a_stranger_is_named_and_not_asked_again(client, relay, answer):
    relay.faults["GET"] = [answer]
    with pytest.raises(jackpine.JackpineError, match="not as Jackpine does"):
        client.models()
    assert relay.count("GET") == 1


def test_a_fit_whose_answer_is_lost_makes_one_job(client, relay, shared_server, rows):
    before = total(shared_server, "jobs")
    relay.faults["POST /fit"] = [LOST, CUT]
    model = client.fit(*rows, n_trees=20)  # with no seed, for the server to choose
    assert (relay.count("POST /fit"), total(shared_server, "jobs")) == (3, before + 1)

    expected = model.predict(rows[0])
    relay.faults["POST /predict"] = [CUT, status(503)]
    assert (model.predict(rows[0]) == expected).all()


@pytest.mark.parametrize("fault", [LOST, status(502), status(503), status(504)])
def test_an_import_is_not_repeated_once_it_may_have_arrived(client, relay, rows, fault):
    relay.faults["POST /models/import"] = [status(429), fault]
    with pytest.raises(jackpine.Unavailable, match="may have taken effect"):
        client.import_model(jackpine.ForestRegressor(20).fit(*rows))
    assert relay.count("POST") == 2


def test_an_import_that_never_left_is_tried_again(pauses):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        client = jackpine.Client(f"127.0.0.1:{not_listening.getsockname()[1]}", retries=2)
        with pytest.raises(jackpine.Unavailable, match="Cannot reach"):
            client.import_model(__file__)
    assert len(pauses) == 2


def test_a_download_that_breaks_leaves_the_old_file(client, relay, rows, tmp_path):
    model, path = client.fit(*rows, n_trees=20), tmp_path / "model"
    path.write_bytes(b"old")
    relay.faults[f"GET /models/{model.model_id}/export"] = [CUT]
    with pytest.raises(jackpine.Unavailable, match="broke"):
        model.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_fit_is_followed_through_an_outage(client, relay, rows, monkeypatch):
    relay.faults = {"GET /jobs": [LOST] * 5, "GET /models": [status(503)] * 5}
    assert client.fit(*rows, n_trees=20).summary.n_trees == 20
    assert not any(relay.faults.values())

    monkeypatch.setattr(fits, "OUTAGE_SECONDS", 0)
    relay.faults = {"POST /fit": [job("queued")], "GET /jobs": [LOST] * 5}
    with pytest.raises(jackpine.Unavailable, match="kept, at /jobs/j"):
        client.fit(*rows)


@pytest.mark.parametrize(
    ("end", "kind"),
    [
        (job("failed", error={"code": "fit_abandoned", "detail": "Died."}), jackpine.FitAbandoned),
        (job("cancelled"), jackpine.Conflict),
    ],
)
def test_a_job_that_ends_badly_raises(client, relay, rows, end, kind):
    relay.faults = {"POST /fit": [job("queued")], "GET /jobs/j": [end]}
    with pytest.raises(kind):
        client.fit(*rows)


@pytest.mark.parametrize("during", ["POST", "GET"])
def test_ctrl_c_cancels_the_job(client, relay, rows, monkeypatch, during):
    ask = connection.Connection.ask

    def interrupted(self, method, path, **request):
        if method == during:
            signal.raise_signal(signal.SIGINT)
        return ask(self, method, path, **request)

    monkeypatch.setattr(connection.Connection, "ask", interrupted)
    relay.faults = {"POST /fit": [job("queued")], "DELETE": [job("cancelled")]}
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            client.fit(*rows)
    finally:
        left = signal.signal(signal.SIGINT, previous)
    assert left is signal.default_int_handler
    assert relay.seen == ["POST /fit", "DELETE /jobs/j"]


@pytest.mark.parametrize(
    ("in_notebook", "bar_after", "progress", "is_shown"),
    [
        (True, 0, True, True),
        (True, 600, True, False),
        (True, 0, False, False),
        (False, 0, True, False),
    ],
)
def test_only_a_long_fit_that_someone_watches_gets_a_bar(
    relay, rows, monkeypatch, capsys, in_notebook, bar_after, progress, is_shown
):
    monkeypatch.setattr("jackpine.client.progress.BAR_AFTER_SECONDS", bar_after)
    if in_notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    relay.faults = {"POST /fit": [job("running")], "GET /jobs/j": [job("cancelled")]}
    with jackpine.Client(relay.url, progress=progress) as client, pytest.raises(jackpine.Conflict):
        client.fit(*rows)
    assert ("running    50%|" in capsys.readouterr().err) == is_shown

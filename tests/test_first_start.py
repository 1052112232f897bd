"""A server answers while its kernels compile."""

import threading
from contextlib import closing

import numba
import pytest
from fastapi.testclient import TestClient

from service import kernels
from service.app import create_app
from tests.support.api import fit, predict, refused, succeeded
from tests.support.processes import wait_until


def compile_something():
    return numba.njit(lambda x: x + 1)(1)


def test_only_readiness_waits_and_only_for_the_default_kernels(settings, monkeypatch):
    defaults, rest = threading.Event(), threading.Event()
    monkeypatch.setattr(kernels, "warm_up_defaults", defaults.wait)
    monkeypatch.setattr(kernels, "warm_up_rest", rest.wait)
    with TestClient(create_app(settings), "http://127.0.0.1") as client:
        succeeded(client.get("/health/live"))
        assert len(predict(client, fit(client)["model_id"])) == 3
        assert "compiling" in refused(client.get("/health/ready"), 503)
        defaults.set()
        wait_until(lambda: client.get("/health/ready").status_code == 200)
        rest.set()


def test_closing_stops_the_compiler(monkeypatch):
    compiled = []

    def endless():
        while True:
            compiled.append(compile_something())

    monkeypatch.setattr(kernels, "warm_up_defaults", endless)
    monkeypatch.setattr(kernels, "STOP_SECONDS", 60)
    with closing(kernels.Kernels()) as starting:
        wait_until(lambda: compiled)
    assert not starting._thread.is_alive() and not starting.has_defaults
    assert compile_something() == 2


@pytest.mark.parametrize(
    ("rest", "expected"), [(lambda: 1, [1]), (compile_something, ["other process", 2])]
)
def test_another_process_compiles_the_rest_unless_it_is_cached(monkeypatch, rest, expected):
    steps = []
    monkeypatch.setattr(kernels, "warm_up_defaults", lambda: None)
    monkeypatch.setattr(kernels, "warm_up_rest", lambda: steps.append(rest()))
    monkeypatch.setattr(kernels.Kernels, "_fill_cache", lambda _: steps.append("other process"))
    kernels.Kernels().wait()
    assert steps == expected


def test_a_server_that_cannot_compile_says_why_and_is_never_ready(make_client, monkeypatch, caplog):
    monkeypatch.setattr(kernels, "warm_up_defaults", lambda: 1 / 0)
    refused(make_client().get("/health/ready"), 503)
    assert "ZeroDivisionError" in caplog.text

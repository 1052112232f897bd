"""A server under a cgroup's memory limit. tests/containers has it under a real one."""

import pytest
from fastapi.testclient import TestClient

from jackpine.errors import LimitExceeded
from jackpine.limits import MIB
from service.app import create_app
from service.limits import IDLE_BYTES
from service.settings import Settings
from tests.support.api import fit, fit_body, job_when, make_rows, refused, submit, succeeded
from tests.support.processes import wait_until

SPARE = 64 * MIB


@pytest.fixture
def limited(database_url, monkeypatch):
    monkeypatch.setattr("service.resources.memory_limit", lambda: IDLE_BYTES + SPARE)
    app = create_app(Settings(database_url=database_url, drain_seconds=0))
    with TestClient(app, "http://127.0.0.1") as client:
        app.state.runtime.services.kernels.wait()
        yield client


def test_a_fit_that_is_too_large_is_refused_with_its_need_and_both_limits(limited):
    response = limited.post("/fit", json=fit_body(data=make_rows(3000), n_trees=4000))
    detail = refused(response, 422)
    for words in "needs about", "limit of 64 MiB", "`n_trees`", "MAX_MEMORY_BYTES", "here 384 MiB":
        assert words in detail
    assert succeeded(limited.get("/jobs"))["total"] == 0


def test_a_failed_job_names_the_memory_limit_of_the_process_that_ran_it(limited, monkeypatch):
    def run_out(*_, **__):
        raise LimitExceeded("It needs more.", limit="max_memory_bytes")

    monkeypatch.setattr("service.jobs.attempt.Fitter._fit_and_store", run_out)
    job = submit(limited, data=make_rows(50))
    job_when(limited, job, "failed")

    monkeypatch.setattr("service.resources.memory_limit", lambda: 4096 * MIB)

    assert "here 384 MiB" in job_when(limited, job, "failed")["error"]["detail"]


def test_fits_that_each_need_nearly_all_take_turns(limited, gate):
    memory = limited.app.state.runtime.services.memory
    jobs = [submit(limited, data=make_rows(1100)) for _ in range(2)]
    wait_until(lambda: memory.n_waiting == gate.held == 1)
    assert 3 / 4 * SPARE < memory.held <= SPARE
    gate.open()
    assert all(job_when(limited, job, "succeeded")["model_id"] for job in jobs)


def test_the_cache_gives_way_to_work(limited, gate):
    class Ballast:
        nbytes = SPARE // 4

    cache = limited.app.state.runtime.services.models.cache
    cache.put("ballast", Ballast())
    assert "ballast" in cache
    job = submit(limited, data=make_rows(1100))
    gate.wait_until_holding(1)
    assert "ballast" not in cache
    gate.open()
    model_id = job_when(limited, job, "succeeded")["model_id"]
    wait_until(lambda: model_id in cache)


def test_an_automatic_count_of_trees_stays_within_the_memory(limited):
    assert fit(limited, data=make_rows(300), n_trees="auto")["n_trees"] < 10_000

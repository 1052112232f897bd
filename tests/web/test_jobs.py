"""A fit outlasts a reload, and a cancellation outlasts a fault."""

import pytest
from playwright.sync_api import expect

from tests.support.processes import wait_until
from tests.web.browser import choose_file, held_request, open_model_id, start_fit
from tests.web.tables import sales


def newest_job(server):
    return server.client.get("/jobs").json()["jobs"][0]


@pytest.mark.slow
def test_a_cancel_is_retried_through_a_fault_and_a_reload(page, server):
    choose_file(page, "#table", sales(20_000))
    start_fit(page, "sales", n_trees=10_000, min_samples_leaf=50)
    expect(page.locator("#job-state")).to_contain_text("%")
    page.reload()
    expect(page.locator("#job")).to_contain_text("Fitting sales")
    expect(page.locator("#job-state")).to_contain_text("%")

    page.route("**/jobs/*", lambda route: route.abort("connectionrefused"))
    page.get_by_role("button", name="Cancel the fit").click()
    expect(page.locator("#job-state")).to_have_text("Waiting for the server, to cancel")
    page.reload()
    assert newest_job(server)["status"] == "running"
    page.unroute("**/jobs/*")
    expect(page.locator("#table .error")).to_contain_text("was cancelled")
    assert newest_job(server)["status"] == "cancelled"
    page.reload()
    expect(page.locator("#stored .output")).not_to_be_empty()
    expect(page.locator("#job")).to_be_hidden()


@pytest.mark.slow
def test_a_fit_whose_answer_never_came_is_found_after_a_reload(page, server):
    choose_file(page, "#table", sales())
    held = held_request(page, "**/fit", lambda: start_fit(page, "sales", n_trees=20))
    headers = {name: held.request.headers[name] for name in ("prefer", "x-request-id")}
    page.reload()
    expect(page.locator("#job")).to_be_visible()
    fields = {"target": "sales", "n_trees": 20}
    server.client.post("/fit", files={"file": sales()}, data=fields, headers=headers)
    assert open_model_id(page) == wait_until(lambda: newest_job(server)["model_id"])

"""Telling stored models apart, releasing and deleting them, and a key that may only ask."""

import pytest
from playwright.sync_api import expect

from tests.web.browser import choose_file, downloaded_rows, fit, open_model_id, refit, settle
from tests.web.tables import flowers, leaky, slope, stored_model


@pytest.mark.slow
def test_refits_differ_in_the_list_and_deleting_their_table_is_warned_of(page, server):
    choose_file(page, "#table", leaky(), "<b>march.csv")
    first = server.client.get(f"/models/{fit(page, 'y', n_trees=100)}").json()
    second = refit(page, server, "Refit without")
    entries = [page.locator(f"li[data-id='{model['model_id']}']") for model in (first, second)]
    for entry, model in zip(entries, (first, second), strict=True):
        expect(entry).to_contain_text("<b>march.csv")
        expect(entry).to_contain_text(f"{len(model['features'])} features")
        expect(entry).to_contain_text(f"{len(model['warnings'])} warning")
    expect(entries[1]).to_contain_text(f"R² {second['oob']['r2']:.2f}")

    entries[0].get_by_role("button", name="Delete").click()
    expect(page.locator("#delete-sharing")).to_contain_text("also serves 1 other model")
    page.get_by_label("Also delete the stored table").check()
    page.get_by_role("button", name="Delete the model").click()
    expect(entries[0]).to_have_count(0)
    entries[1].get_by_role("button", name="Delete").click()
    expect(page.locator("#delete-what")).to_be_visible()
    expect(page.locator("#delete-dialog :is(label, .warning):visible")).to_have_count(0)


@pytest.mark.slow
def test_a_name_is_released_moved_with_consent_and_withdrawn(visit, server):
    one = stored_model(server, slope(), "y", name="one", n_trees=20)
    other = stored_model(server, flowers(), "kind", name="other", n_trees=20)
    page, name = visit(server), "team/live #1"
    dialog = page.locator("#release-dialog")

    def release(title):
        page.get_by_role("button", name=f"Release {title}").click()
        dialog.get_by_label("Name to release").fill(name)
        dialog.get_by_role("button", name="Release the model").click()

    def released():
        return {r["name"]: r["model_id"] for r in server.client.get("/releases").json()["releases"]}

    release("one")
    expect(page.locator("#stored .badge")).to_have_text(f"Released as “{name}”")
    expect(page.get_by_role("button", name="Delete one")).to_have_count(0)
    release("other")
    expect(dialog.locator(".error")).to_contain_text("this one changes")
    expect(dialog.locator(".error")).not_to_contain_text("force")
    assert released() == {name: one["model_id"]}
    dialog.get_by_label("are ready for this change").check()
    dialog.get_by_role("button", name="Release the model").click()
    expect(page.get_by_role("button", name="Delete one")).to_be_visible()
    assert released() == {name: other["model_id"]}
    page.get_by_role("button", name="Release other").click()
    dialog.get_by_role("button", name="Withdraw").click()
    expect(page.locator("#stored .badge")).to_have_count(0)
    assert released() == {}


@pytest.mark.slow
def test_a_query_key_is_told_once_and_offered_only_what_it_may_do(start_server, visit):
    server = start_server(api_keys="full", query_keys="query")
    server.client.headers["Authorization"] = "Bearer full"

    def numbered(text):
        return "\n".join(f"{i or 'id'},{line}" for i, line in enumerate(text.splitlines()))

    model = stored_model(server, numbered(slope()), "y", n_trees=20)
    page, refused = visit(server), []
    page.on("response", lambda answer: answer.status == 403 and refused.append(answer.url))
    page.goto(f"/?model={model['model_id']}")

    def enter(key):
        page.locator("#key-dialog").get_by_label("API key").fill(key)
        page.keyboard.press("Enter")

    enter("query")
    open_model_id(page)
    expect(page.locator("#query-key")).to_be_visible()
    expect(page.locator("#summary .notes")).to_contain_text("'id'")
    expect(page.locator("#summary .notes")).not_to_contain_text("untick")
    page.get_by_text("Why this prediction?").click()
    expect(page.locator("#why .bars")).to_be_visible()
    choose_file(page, "#batch", numbered(slope(seed=4)))
    assert len(downloaded_rows(page)) == 200
    page.get_by_label("Interval level").select_option("0.9")
    expect(page.locator(".verdict")).to_contain_text("90%")
    settle(page)
    expect(page.locator(".error:not(:empty)")).to_have_count(0)
    assert refused == [f"{server.url}/jobs?limit=1"]
    assert set(page.locator("button:visible, .button:visible").all_inner_texts()) == {
        "API key", "Forest for y", "Predict", "Back to typical values", "Choose rows to predict",
        "Download CSV", "Work it out",
    }  # fmt: skip

    page.get_by_role("button", name="API key").click()
    enter("full")
    expect(page.locator("#importance .bars")).to_be_visible()
    expect(page.locator("#summary .notes")).to_contain_text("untick")
    expect(page.locator("#query-key")).to_be_hidden()

"""One row: how it is typed, the words for its answer, and what lies behind that."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.web.browser import settle
from tests.web.comparing import ask, assert_shows, typical_row
from tests.web.tables import as_csv, stored_model


@pytest.fixture(scope="module")
def houses(server):
    """From a file with decimal commas, in which 12,000 would be twelve."""
    rng = np.random.default_rng(0)
    lines = [
        f"{i % 7};{area},5;{('Yes', 'No')[i % 2]};{3 * area + 9000 * (i % 2 == 0)}"
        for i, area in enumerate(rng.integers(5000, 20_000, 150))
    ]
    return stored_model(server, "\n".join(["noise;area;garden;price", *lines]), "price")


@pytest.mark.slow
def test_numbers_are_read_as_the_page_writes_them_and_fields_are_marked(visit, server, houses):
    page = visit(server, houses)
    area, card = page.locator("#what-if").get_by_label("area"), page.locator("#what-if")
    row = typical_row(houses) | {"area": 12_000}
    (answer,) = ask(server, "/predict-with-interval", model_id=houses["model_id"], data=[row])[
        "predictions"
    ]
    for typed in "12,000", "$12,000":
        area.fill(typed)
        settle(page)
        assert_shows(card.locator(".bars li").first.inner_text(), answer)
    expect(card.locator(".flagged")).to_have_count(0)
    area.fill("900,000")
    expect(card.locator(".flagged label")).to_have_text(["area"])
    expect(card.locator(".flagged")).to_contain_text("Outside the training range")
    area.fill("12,0")
    expect(card.locator(".answer .error")).to_have_text(
        "“12,0” will not do for area. Write a number such as 12,000 or 0.5, or leave it empty."
    )
    expect(card.locator(".flagged")).to_have_count(0)


@pytest.mark.slow
def test_yes_and_no_are_in_the_tables_own_words(visit, server, houses):
    page = visit(server, houses)
    garden = page.locator("#what-if").get_by_label("garden")
    expect(garden.locator("option")).to_have_text(["No", "Yes", "(missing)"])
    page.locator("#effect-feature").select_option("garden")
    expect(page.locator("#effect .bars li > :first-child")).to_have_text(["No", "Yes"])
    page.locator("#average-effect [name=feature]").select_option("garden")
    page.get_by_role("button", name="Estimate the effect").click()
    expect(page.locator("#effects")).to_contain_text("Yes against No")


@pytest.mark.slow
def test_why_and_similar_rows_wait_to_be_unfolded_and_follow_the_row(visit, server, houses):
    page = visit(server, houses)
    expect(page.locator(":is(#why, #similar) .output:empty")).to_have_count(2)
    for summary in "Why this prediction?", "Similar training rows":
        page.get_by_text(summary).click()
    expect(page.locator("#similar table")).to_be_visible()
    page.locator("#what-if").get_by_label("area").fill("6000")
    settle(page)
    body = {"model_id": houses["model_id"], "data": [typical_row(houses) | {"area": 6000}]}
    parts = ask(server, "/explain", **body)["explanations"][0]["contributions"]
    parts.sort(key=lambda part: -abs(part["contribution"]))
    for text, part in zip(page.locator("#why .bars li").all_inner_texts(), parts, strict=True):
        assert text.startswith(part["feature"])
        assert_shows(text, part)
    (rows,) = ask(server, "/similar-rows", **body)["similar_rows"]
    expect(page.locator("#similar tbody th")).to_have_text([str(r["position"] + 1) for r in rows])
    expect(page.locator("#similar td:nth-child(3)")).to_have_text(
        [r["cells"]["area"] for r in rows]
    )

    page.locator("#what-if").get_by_label("area").fill("large")
    expect(page.locator(":is(#why, #similar) .output:empty")).to_have_count(2)


@pytest.mark.slow
def test_a_set_at_odds_with_the_probabilities_is_explained(visit, server):
    rng = np.random.default_rng(0)
    sure = [[0, "no"]] * 970
    rows = sure + [[1, "no"]] * 20 + [[1, "yes"]] * 10 + [[2, "yes"]] * 50
    model = stored_model(server, as_csv(["x", "y"], rng.permutation(rows)), "y")
    page = visit(server, model)
    card = page.locator("#what-if .answer")
    expect(card.locator(".set li")).to_have_text(["no"])
    expect(card).not_to_contain_text("doubtful")
    page.locator("#what-if").get_by_label("x", exact=True).fill("1")
    expect(card.locator(".set li")).to_have_text(["yes"])
    expect(card.locator(".headline")).to_contain_text("Likeliest yno")
    expect(card).to_contain_text("“no” is the likeliest, but is left out")
    expect(card).to_contain_text("the chance of “yes” is about 3")

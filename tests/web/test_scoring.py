"""What the page concludes from a scored file: a verdict, segments and drift."""

import pytest
from playwright.sync_api import expect

from tests.web.browser import choose_file, numbers_in, settle
from tests.web.tables import slope, stored_model


@pytest.fixture(scope="module")
def model(server):
    return stored_model(server, slope(600), "y")


def answer_for(server, model, path, text, **fields):
    fields["model_id"] = model["model_id"]
    return server.client.post(path, files={"file": text}, data=fields).json()


@pytest.mark.slow
def test_the_verdict_is_one_sentence_and_only_a_broken_promise_is_red(visit, server, model):
    page = visit(server, model)
    verdict, red = page.locator(".verdict"), page.locator("#evaluation line.short")
    fresh = slope(600, seed=4)
    choose_file(page, "#batch", fresh)
    coverage = answer_for(server, model, "/evaluate", fresh)["coverage"]
    expect(verdict).to_have_text(
        f"It holds: {coverage:.1%} of 600 rows fell within their 95% range."
    )
    expect(red).to_have_count(0)
    choose_file(page, "#batch", slope(seed=4, shift=3))
    expect(verdict).to_contain_text("It does not hold")
    expect(red).to_have_count(1)
    choose_file(page, "#batch", slope(1, seed=4))
    expect(verdict).to_contain_text("Too few rows to tell")
    assert "%" not in page.locator("#evaluation").inner_text()
    choose_file(page, "#batch", slope(600))
    expect(verdict).to_contain_text("the model has learnt from too many of them")
    choose_file(page, "#batch", fresh + slope(150).partition("\n")[2])
    settle(page)
    expect(page.locator("#batch h3").first).to_contain_text("750 rows")
    expect(verdict).to_contain_text("the model has learnt from too many of them")


@pytest.mark.slow
def test_a_file_without_the_exposure_is_warned_of(visit, server):
    page = visit(server, stored_model(server, slope(shift=5), "y", exposure="noise"))
    choose_file(page, "#batch", "city,x\nc1,0.5\n")
    expect(page.locator("#batch .notes").first).to_contain_text("an exposure of 1")


@pytest.mark.slow
def test_segments_are_those_of_the_api(visit, server, model):
    header, *lines = slope(100, seed=4).splitlines()
    text = "\n".join([f"{header},desk", *(f"{row},d{int(i < 3)}" for i, row in enumerate(lines))])
    page = visit(server, model)
    choose_file(page, "#batch", text)
    page.get_by_label("By segment").select_option("desk")
    large, small = (
        page.locator("#evaluation tbody tr").first,
        page.locator("#evaluation tbody tr").last,
    )
    expect(small).to_contain_text("too few rows")
    found = answer_for(server, model, "/evaluate", text, by="desk")["segments"][0]
    shown = [numbers_in(cell)[0] for cell in large.locator("td").all_inner_texts()]
    assert shown == pytest.approx([97, found["rmse"], 100 * found["coverage"]], rel=0.005)


@pytest.mark.slow
def test_drift_is_one_line_that_unfolds_when_there_is_some(visit, server, model):
    page = visit(server, model)
    line = page.locator("#drift > summary")
    choose_file(page, "#batch", slope(seed=4))
    expect(line).to_contain_text("No difference shows")
    expect(page.locator("#drift .output")).to_be_hidden()
    moved = "\n".join(["city,noise,x", *(f"c{i % 23},{i / 200},{2 + i}" for i in range(200))])
    choose_file(page, "#batch", moved)
    expect(line).to_contain_text("No: 1 column differs")
    settle(page)
    message = answer_for(server, model, "/drift", moved)["features"][0]["message"]
    assert page.locator("#drift li").first.inner_text() == f"x: {message}"

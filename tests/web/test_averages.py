"""Average effects, and the average or total of a file, beside what the API answers."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.web.browser import choose_file, numbers_in, run_curl, settle
from tests.web.comparing import ask, assert_proportional, assert_shows, attributes
from tests.web.tables import as_csv, flowers, sales, stored_model


def press(page, button):
    page.get_by_role("button", name=button).click()
    settle(page)


def assert_bars(bars, results, scale=1):
    assert results
    for text, result in zip(bars.locator(".numbers").all_inner_texts(), results, strict=True):
        assert_shows(text, result, scale)


@pytest.mark.slow
def test_effects_wait_for_the_button_and_match_the_api(visit, server):
    model = stored_model(server, sales(), "sales")
    page = visit(server, model)
    card, asked = page.locator("#average-effect"), []
    page.on("request", lambda request: asked.append(request.url.endswith("/average-effect")))
    expect(card.get_by_label("Effect of").locator("option")).to_have_text(["size", "shop"])
    expect(card.get_by_label("Compared with")).to_be_hidden()
    card.get_by_label("Subgroup column").select_option("shop")
    page.get_by_label("Interval level").select_option("0.9")
    settle(page)
    assert not any(asked)

    press(page, "Estimate the effect")
    expect(page.get_by_role("status")).to_contain_text("Average effect of size. Change in sales")
    options = {"model_id": model["model_id"], "level": 0.9}
    answer = ask(server, "/average-effect", feature="size", by=["shop"], **options)
    assert_bars(card, answer["effects"] + answer["differences"])
    expect(card).to_contain_text("for each unit that size rises")
    expect(card).to_contain_text(answer["caveat"])
    first = page.locator("#differences li").first
    expect(first).to_contain_text("where shop is south, less where shop is north")
    ends = [answer["differences"][0][end] for end in ("lower", "upper")]
    drawn = attributes(first.locator("line:is(.inner, .band)"), "x1", "x2")
    assert_proportional(drawn + attributes(first.locator(".mark"), "x1"), [*ends, 0], sign=1)

    page.get_by_label("Interval level").select_option("0.8")
    expect(card.locator(".output")).to_be_empty()
    assert sum(asked) == 1


@pytest.mark.slow
def test_an_effect_on_a_class_is_in_percentage_points(visit, server):
    model = stored_model(server, flowers(soils=["<b>A</b>", "B", "C"]), "kind")
    page = visit(server, model, viewport={"width": 320, "height": 640})
    card = page.locator("#average-effect")
    card.get_by_label("Effect of").select_option("soil")
    card.get_by_label("Compared with").select_option("B")
    card.get_by_label("On the class").select_option("rose")
    card.get_by_label("Among the treated").check()
    press(page, "Estimate the effect")
    options = {"feature": "soil", "baseline": "B", "among": "treated", "class": "rose"}
    answer = ask(server, "/average-effect", model_id=model["model_id"], **options)
    assert_bars(card, answer["effects"], scale=100)
    expect(card.locator(".bars li")).to_contain_text(["<b>A</b> against B", "C against B"])
    expect(card).to_contain_text("probability of rose, in percentage points")
    assert page.evaluate("document.documentElement.scrollWidth") == 320


@pytest.mark.slow
def test_a_refusal_shows_the_servers_message(visit, server):
    model = stored_model(server, sales(), "sales", exclude="hour")
    page = visit(server, model)
    card = page.locator("#average-effect")
    card.get_by_label("Subgroup column").select_option("hour")  # only the table has it
    server.client.delete(f"/datasets/{model['dataset_id']}").raise_for_status()
    press(page, "Estimate the effect")
    body = {"model_id": model["model_id"], "feature": "size", "by": ["hour"]}
    detail = server.client.post("/average-effect", json=body).json()["detail"]
    expect(card.get_by_role("alert")).to_have_text(detail.replace("`", ""))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "target", "total", "scale"),
    [(sales, "sales", "true", 1), (flowers, "kind", "false", 100), (flowers, "kind", "true", 1)],
)
def test_the_average_of_a_file_matches_the_api(
    visit, server, tmp_path, table, target, total, scale
):
    model = stored_model(server, table(), target)
    page = visit(server, model)
    card = page.locator("#average")
    expect(card).to_be_hidden()
    header, *lines = table().splitlines()
    text = "\n".join([f"{header},desk", *(f"{row},d{i % 2}" for i, row in enumerate(lines))])
    choose_file(page, "#batch", text)
    card.get_by_label("Work out").select_option(total)
    card.get_by_label("Segment column").select_option("desk")
    expect(card.get_by_label("Segment column")).not_to_contain_text(target)
    fields = {"by": "desk", "total": total, "prediction_interval": True}
    if model["classes"]:
        card.get_by_label("Of the class").select_option(fields.setdefault("class", "lily"))
    expect(card.locator(".output")).to_be_empty()
    press(page, "Work it out")

    fields["model_id"] = model["model_id"]
    segments = server.client.post("/average", files={"file": text}, data=fields).json()["segments"]
    expect(card.locator(".bars li")).to_contain_text(["desk is d0 (60 rows)", "desk is d1"])
    for shown, segment in zip(card.locator(".numbers").all_inner_texts(), segments, strict=True):
        expected, actual = shown.split("actual")
        assert_shows(expected, segment, scale)
        assert_shows(actual, segment["prediction_interval"], scale)
        assert segment["lower"] < numbers_in(expected)[0] / scale < segment["upper"]
    (tmp_path / "table.csv").write_text(text)
    assert run_curl(page, "#average", tmp_path)["segments"] == segments

    choose_file(page, "#batch", header)
    expect(card).to_be_hidden()


@pytest.mark.slow
def test_the_curve_hints_at_its_bias_and_explains_a_flat_line(visit, server):
    header, *lines = sales().splitlines()
    # One row is too few for a leaf, so no tree can split on `rare`.
    text = "\n".join([f"{header},rare", *(f"{row},{int(i == 0)}" for i, row in enumerate(lines))])
    model = stored_model(server, text, "sales", min_samples_leaf=2)
    page = visit(server, model)
    card = page.locator("#effect")
    page.locator("#effect-feature").select_option("rare")
    expect(card.locator(".notes").first).to_contain_text("none of them can express one")
    expect(card.get_by_role("link", name="Average effect")).to_be_visible()
    expect(card.locator(".output")).not_to_contain_text("/average")


@pytest.mark.slow
def test_the_slope_of_a_percent_column_is_for_one_point(visit, server):
    noise = np.random.default_rng(0).normal(size=120)
    rows = [[f"{i % 30}%", 2 * (i % 30) + error] for i, error in enumerate(noise)]
    page = visit(server, stored_model(server, as_csv(["rate", "y"], rows), "y"))
    press(page, "Estimate the effect")
    expect(page.locator("#average-effect")).to_contain_text("for each percentage point that rate")
    assert numbers_in(page.locator("#effects .numbers").inner_text())[0] == pytest.approx(2, 0.1)

"""Importance, out-of-bag rows, sets and evaluation, and the models that cannot give them."""

import gzip
import re
from collections import Counter

import pytest
from playwright.sync_api import expect

from tests.compatibility.write_release import RELEASES
from tests.web.browser import (
    choose_file,
    download,
    held_request,
    numbers_in,
    open_model_id,
    run_curl,
    settle,
)
from tests.web.comparing import ask, assert_proportional, assert_shows, attributes, typical_row
from tests.web.tables import flowers, slope, stored_model


def out_of_bag(server, model):
    options = {"model_id": model["model_id"], "out_of_bag": True}
    return ask(server, "/predict-with-interval", **options)["predictions"]


@pytest.mark.slow
def test_importance_is_drawn_to_scale_and_its_leader_comes_first_elsewhere(visit, server):
    model = stored_model(server, slope(), "y")
    page = visit(server, model)
    expect(page.locator("#effect svg .title")).to_have_text("x")
    page.get_by_label("Interval level").select_option("0.8")
    settle(page)
    answer = ask(server, "/importance", model_id=model["model_id"], level=0.8)
    features, plain = answer["features"], answer["oob_loss"]
    for feature in features:  # as the rise in the root mean square error
        feature |= {end: (plain + feature[end]) ** 0.5 - plain**0.5 for end in ("lower", "upper")}
    expect(page.locator("#row-fields label")).to_have_text([one["name"] for one in features])
    bars = page.locator("#importance .bars li")
    for text, feature in zip(bars.all_inner_texts(), features, strict=True):
        assert text.startswith(feature["name"])
        assert_shows(text, feature)
    drawn = attributes(bars.locator("line:is(.inner, .band)"), "x1", "x2")
    ends = [feature[end] for feature in features for end in ("lower", "upper")]
    assert_proportional(drawn + attributes(bars.locator(".mark").first, "x1"), [*ends, 0], sign=1)


def open_with(page, path, model, change):
    """Opens the model, with the answer of one route changed."""

    def answer(route):
        response = route.fetch()
        route.fulfill(response=response, json=change(response.json()))

    page.route(path, answer)
    page.goto(f"/?model={model['model_id']}")


@pytest.mark.slow
def test_importance_is_no_percent_of_next_to_no_error(visit, server):
    model = stored_model(server, flowers(), "kind")
    page = visit(server, model)
    expect(page.locator("#importance")).to_contain_text("Percent rise")
    open_with(page, "**/importance", model, lambda found: found | {"oob_loss": 1e-16})
    expect(page.locator("#importance")).to_contain_text("Rise in the error")
    largest = page.locator("#importance .bars .numbers").first.inner_text()
    assert 0 < numbers_in(largest)[0] < 2  # a Brier score is at most 2


@pytest.mark.slow
def test_noisy_boosted_learners_are_not_called_enough(visit, server):
    model = stored_model(server, slope(), "y", learner="boosted", n_trees=None)
    page = visit(server, model)
    expect(page.locator("#summary .tile").last).to_contain_text("Enough")
    noisy = {"diagnostics": model["diagnostics"] | {"monte_carlo_noise": 0.59}}
    open_with(page, f"**/models/{model['model_id']}", model, lambda found: found | noisy)
    expect(page.locator("#summary .caution")).to_contain_text(re.compile("Noisy.*59%"))


@pytest.mark.slow
def test_many_levels_are_sorted_and_folded_on_one_axis(visit, server):
    model = stored_model(server, slope(), "y", features="city")
    bars = visit(server, model).locator("#effect .bars li")
    points = ask(server, "/effect-curve", model_id=model["model_id"], feature="city")["points"]
    estimates = sorted((point["estimate"] for point in points), reverse=True)
    assert_proportional(attributes(bars.locator(".dot"), "cx"), estimates, sign=1)
    expect(bars.filter(visible=True)).to_have_count(12)


@pytest.mark.slow
def test_a_feature_chosen_while_importance_is_awaited_stays(visit, server):
    stored_model(server, slope(), "y", name="awaited")
    page = visit(server)
    opener = page.get_by_role("button", name="awaited", exact=True)
    late = held_request(page, "**/importance", opener.click)
    page.locator("#effect-feature").select_option("noise")
    expect(page.locator("#effect svg .title")).to_have_text("noise")
    late.continue_()
    settle(page)
    expect(page.locator("#effect-feature")).to_have_value("noise")


@pytest.mark.slow
def test_observed_is_plotted_against_out_of_bag_predicted(visit, server):
    model = stored_model(server, slope(), "y")
    chart, rows = visit(server, model).locator("#out-of-bag"), out_of_bag(server, model)
    expect(chart.locator("circle")).to_have_count(200)
    for axis, name, sign in ("x", "prediction", 1), ("y", "target", -1):
        labels = chart.locator(f"text[text-anchor={'middle' if sign > 0 else 'end'}]:not(.title)")
        pixels = attributes(chart.locator("circle"), f"c{axis}") + attributes(labels, axis)
        values = [row[name] for row in rows] + [*map(float, labels.all_text_contents())]
        assert_proportional(pixels[:-1], values[:-1], sign)  # the last label may be moved inwards


@pytest.mark.slow
def test_a_large_table_is_fetched_only_on_request_and_sampled(visit, server):
    page = visit(server, stored_model(server, slope(5001), "y", n_trees=40, max_depth=4))
    expect(page.locator("#out-of-bag .curl")).to_be_hidden()
    page.get_by_role("button", name="Predict all 5,001 rows").click()
    expect(page.locator("#out-of-bag .chart svg")).to_be_visible()
    n_drawn = page.locator("#out-of-bag circle").count()
    assert n_drawn == pytest.approx(1500, abs=10)
    expect(page.locator("#out-of-bag")).to_contain_text(f"sample of {n_drawn:,} of the 5,001")
    expect(page.locator("#out-of-bag-title")).to_be_focused()


@pytest.mark.slow
@pytest.mark.parametrize("labels", ["abc", "abcdefghijklm"])
def test_classes_are_tallied_and_their_set_is_shown(visit, server, labels):
    model = stored_model(server, flowers(labels=labels), "kind")
    page, rows = visit(server, model), out_of_bag(server, model)
    lines = page.locator("#out-of-bag tbody tr")
    shown = lines.locator("th").all_inner_texts()
    assert len(shown) == min(len(labels), 11)
    heading = {label: label if label in shown else "(others)" for label in labels}
    pairs = Counter((heading[row["target"]], heading[row["prediction"]]) for row in rows)
    counts = [int(text) for text in lines.locator("span").all_inner_texts()]
    assert counts == [pairs[observed, given] for observed in shown for given in shown]

    options = {"model_id": model["model_id"], "prediction_set": True}
    answer = ask(server, "/predict-with-interval", data=[typical_row(model)], **options)
    expect(page.locator("#what-if .set li")).to_have_text(
        answer["predictions"][0]["prediction_set"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("training", "checking", "target"),
    [(slope(), slope(seed=4), "y"), (flowers(), flowers(soils="BA"), "kind")],
    ids=["ranges", "sets"],
)
def test_a_file_with_the_target_is_evaluated(visit, server, training, checking, target):
    model = stored_model(server, training, target)
    page = visit(server, model)
    page.get_by_label("Interval level").select_option("0.9")
    choose_file(page, "#batch", checking)
    fields = {"model_id": model["model_id"], "level": 0.9}
    found = server.client.post("/evaluate", files={"file": checking}, data=fields).json()
    page.get_by_text("Coverage in detail").click()
    for plot, key in ("level", "levels"), ("fifth", "fifths"), ("class", "classes"):
        bars, parts = page.locator(f"#by-{plot} li"), found.get(key) or []
        expect(bars).to_have_count(len(parts))
        shares = [numbers_in(text)[0] for text in bars.locator(".numbers").all_inner_texts()]
        assert shares == pytest.approx([100 * part["coverage"] for part in parts], abs=0.051)
        if parts:
            pixels = attributes(bars.locator("line:not(.grid)"), "x1", "x2")
            ends = ["coverage_lower", "coverage_upper", *["level"] * 2 * (plot != "fifth")]
            assert_proportional(pixels, [part[end] for part in parts for end in ends], sign=1)


@pytest.mark.slow
def test_a_file_without_the_target_is_no_error(visit, server):
    page = visit(server, stored_model(server, slope(), "y"))
    choose_file(page, "#batch", "city,noise,x\nc1,0.5,0.5\n")
    expect(page.locator("#evaluation > .output")).to_contain_text("lacks the target")
    expect(page.locator(".error:not(:empty)")).to_have_count(0)
    choose_file(page, "#batch", "city\nc1\n")
    expect(page.locator("#batch .error")).to_contain_text("lacks 2 columns")
    expect(page.locator("#evaluation")).to_be_hidden()


@pytest.mark.slow
def test_an_exported_model_is_imported_and_answers_all_but_out_of_bag(visit, server):
    model = stored_model(server, slope(), "y", name="../my model")
    page = visit(server, model)
    before = page.locator("#what-if .answer .output").inner_text()
    file = download(page, "Export the model")
    assert file.suggested_filename == "_my_model.jackpine"
    choose_file(page, "#stored", slope(), "not-a-model.csv")
    expect(page.locator("#stored .error")).to_contain_text("model")
    choose_file(page, "#stored", file.path().read_bytes())
    expect(page.locator("#out-of-bag .calm-note")).to_contain_text("imported")
    assert open_model_id(page) != model["model_id"]
    assert page.locator("#what-if .answer .output").inner_text() == before
    expect(page.locator("#effect svg .title")).to_have_text("x")
    expect(page.locator(".error:not(:empty)")).to_have_count(0)


@pytest.mark.slow
def test_a_model_of_the_first_release_gives_reasons_and_the_rest(start_server, visit, tmp_path):
    database = tmp_path / "released.db"
    database.write_bytes(gzip.decompress((RELEASES / "0.1.0" / "jackpine.db.gz").read_bytes()))
    server = start_server(database_url=f"sqlite:///{database}")
    page = visit(server, server.client.get("/models/multiclass").json())
    for panel in "#importance", "#what-if":
        expect(page.locator(f"{panel} .calm-note")).to_contain_text("new fit")
    expect(page.locator("#what-if .bars li")).to_have_count(3)
    expect(page.locator(".tile").get_by_role("button", name="Refit with")).to_be_visible()
    expect(page.locator("#effect .chart svg")).to_be_visible()
    expect(page.locator(".error:not(:empty)")).to_have_count(0)
    assert len(run_curl(page, "#what-if", tmp_path)["predictions"]) == 1

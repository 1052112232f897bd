"""From a file to intervals. What the page shows is compared with what the API answers."""

import re
from datetime import date

import numpy as np
import pytest
from playwright.sync_api import expect
from sklearn.datasets import load_diabetes

from tests.web.browser import (
    choose_file,
    download,
    downloaded_rows,
    fit,
    open_model_id,
    settle,
    start_fit,
)
from tests.web.comparing import ask, assert_proportional, assert_shows, attributes, typical_row
from tests.web.tables import as_csv, flowers, sales, stored_model


def test_the_example_is_scikit_learns_diabetes_table(server):
    lines = server.client.get("/static/diabetes.csv").text.splitlines()
    diabetes = load_diabetes(scaled=False)
    assert lines[0].split(",") == [*diabetes.feature_names, "progression"]
    assert (np.loadtxt(lines[1:], delimiter=",") == np.c_[diabetes.data, diabetes.target]).all()


def test_regression_from_the_example_to_a_download(page, server):
    page.get_by_role("button", name="Use the example").click()
    expect(page.locator("#table .output")).to_contain_text("442 rows, 11 columns")
    page.get_by_label("Use s6").uncheck()
    page.get_by_label("Read sex as categories").check()
    model_id = fit(page, seed=3)
    model = server.client.get(f"/models/{model_id}").json()
    types = {feature["name"]: feature["type"] for feature in model["features"]}
    assert (model["seed"], types["sex"], "s6" in types) == (3, "categorical", False)
    expect(page.locator("#summary")).to_contain_text(f"{model['oob']['r2']:.2f}")

    page.locator("#what-if").get_by_label("bmi").fill("33.5")
    page.get_by_label("Interval level").select_option("0.9")
    settle(page)
    options = {"model_id": model_id, "level": 0.9, "prediction_interval": True}
    row = typical_row(model) | {"bmi": 33.5}
    (answer,) = ask(server, "/predict-with-interval", data=[row], **options)["predictions"]
    confidence, prediction = page.locator("#what-if .bars li").all_inner_texts()
    assert "model would settle (90%)" in confidence and "new case would fall (90%)" in prediction
    assert_shows(confidence, answer)
    assert_shows(prediction, answer["prediction_interval"])
    drawn = attributes(page.locator("#what-if line:is(.inner, .wide)"), "x1", "x2")
    ends = [
        one[end] for one in (answer, answer["prediction_interval"]) for end in ("lower", "upper")
    ]
    labels = page.locator("#what-if .bars text")
    ticks = [float(text) for text in labels.all_text_contents()]
    assert_proportional(drawn + attributes(labels, "x"), ends + ticks, sign=1)

    example = server.client.get("/static/diabetes.csv").text
    choose_file(page, "#batch", example, "rows.csv")
    assert download(page, "Download CSV").suggested_filename == "rows-predictions.csv"
    direct = server.client.post("/predict-with-interval", files={"file": example}, data=options)
    saved = [float(row["Predicted progression"]) for row in downloaded_rows(page)]
    assert saved == [row["prediction"] for row in direct.json()["predictions"]]


@pytest.mark.slow
# As a JSON key the last number is "1e-07", which JavaScript writes as 1e-7.
@pytest.mark.parametrize("labels", [("iris", "lily", "rose"), ("-2", "-1.5", "1e-07")])
def test_classification_shows_each_probability_with_its_interval(page, server, labels):
    choose_file(page, "#table", flowers(labels=labels))
    page.get_by_label("Task").select_option("classification")
    model = server.client.get(f"/models/{fit(page, 'kind', n_trees=300, seed=1)}").json()
    options = {"model_id": model["model_id"]}
    (row,) = ask(server, "/predict-with-interval", data=[typical_row(model)], **options)[
        "predictions"
    ]
    ranked = sorted(row["classes"].items(), key=lambda entry: -entry[1]["probability"])
    for text, (label, interval) in zip(
        page.locator("#what-if .bars li").all_inner_texts(), ranked, strict=True
    ):
        assert text.startswith(label.replace("e-0", "e-"))
        assert_shows(text, interval, scale=100)

    page.locator("#effect-feature").select_option("soil")
    page.locator("#effect-class").select_option(index=2)
    settle(page)
    curve = ask(server, "/effect-curve", feature="soil", **options, **{"class": labels[2]})
    for text, point in zip(
        page.locator("#effect .bars li").all_inner_texts(), curve["points"], strict=True
    ):
        assert text.startswith(point["value"])
        assert_shows(text, point, scale=100)

    choose_file(page, "#batch", "length,soil\n2,A\n")
    page.get_by_label("Class to plot").select_option(index=2)
    (row,) = ask(server, "/predict-with-interval", data=[[2, "A"]], **options)["predictions"]
    assert_shows(page.locator("#batch .bars li").inner_text(), row["classes"][labels[2]], scale=100)


@pytest.mark.slow
def test_curves_are_drawn_to_scale_over_numbers_dates_and_times(visit, server):
    model = stored_model(server, sales(), "sales")
    page = visit(server, model, timezone_id="Pacific/Auckland")
    places = {
        "size": float,
        "day": lambda text: date.fromisoformat(f"{text}-01-01"[:10]).toordinal(),
        "hour": lambda text: 60 * int(text[:2]) + int(text[3:5]),
    }
    for feature, place in places.items():
        page.locator("#effect-feature").select_option(feature)
        settle(page)  # the curve that it opened on may have the same title
        expect(page.locator("#effect svg .title")).to_have_text(feature)
        points = ask(server, "/effect-curve", model_id=model["model_id"], feature=feature)["points"]
        dots = page.locator("#effect circle")
        labels = page.locator("#effect text[text-anchor=middle]:not(.title)")
        values = [point["value"] for point in points] + labels.all_text_contents()[:-1]
        assert labels.count() >= 3
        assert_proportional(
            attributes(dots, "cx") + attributes(labels, "x")[:-1], [*map(place, values)], sign=1
        )

        heights, values = attributes(dots, "cy"), [point["estimate"] for point in points]
        for style, prefix in ("inner", ""), ("band", "band_"):
            corners = page.locator(f"#effect polygon.{style}").get_attribute("points").split()
            heights += [float(corner.split(",")[1]) for corner in corners]
            values += [point[f"{prefix}upper"] for point in points]
            values += [point[f"{prefix}lower"] for point in reversed(points)]
        labels = page.locator("#effect text[text-anchor=end]")
        values += [float(text) for text in labels.all_text_contents()]
        assert_proportional(heights + attributes(labels, "y"), values, sign=-1)


@pytest.mark.slow
def test_the_plot_suits_no_rows_and_very_many(visit, server):
    page = visit(server, stored_model(server, sales(), "sales", features="size"))
    choose_file(page, "#batch", "size\n")
    expect(page.locator("#batch .output")).to_contain_text("no rows to predict")
    sizes = [*np.linspace(0, 10, 49_998), 99, 99]
    choose_file(page, "#batch", as_csv(["size"], [[size] for size in sizes]))
    expect(page.locator("#batch .output")).to_contain_text(re.compile(r"Drawn: \d+ of the 50,000"))
    expect(page.locator("#batch .notes")).to_contain_text(
        "Outside the training range (2 rows): “size”"
    )
    heights = attributes(page.locator("#batch .chart circle"), "cy")
    assert 50 < len(heights) < 200 and heights == sorted(heights, reverse=True)


@pytest.mark.slow
def test_a_running_fit_shows_progress_and_can_be_cancelled(page, server):
    stored = [server.client.get(path).json()["total"] for path in ("/models", "/datasets")]
    choose_file(page, "#table", sales(20_000))
    start_fit(page, "sales", n_trees=10_000, min_samples_leaf=50)
    expect(page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"^0"))
    page.get_by_role("button", name="Cancel the fit").click()
    expect(page.locator("#fit .error")).to_contain_text("cancelled")
    expect(page.get_by_role("button", name="Fit the model")).to_be_focused()
    assert server.client.get("/jobs").json()["jobs"][0]["status"] == "cancelled"
    assert stored == [server.client.get(path).json()["total"] for path in ("/models", "/datasets")]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"honest": True, "max_depth": 4}, {"sampling": "bootstrap"}])
def test_a_refit_changes_only_the_number_of_trees(visit, server, options):
    rows = [[i % 7, f"0{i % 3}", ("yes", "no")[i % 2], i % 5, i % 7 + i % 4] for i in range(60)]
    text = as_csv(["x", "code", "open", "unused", "y"], rows)
    first = stored_model(
        server, text, "y", n_trees=20, categorical="code", exclude="unused", **options
    )
    page = visit(server, first)
    page.locator("#what-if").get_by_label("x", exact=True).fill("5")
    suggested = first["diagnostics"]["suggested_n_trees"]
    page.get_by_role("button", name=f"Refit with {suggested:,} trees").click()
    expect(page).not_to_have_url(re.compile(first["model_id"]))
    second = server.client.get(f"/models/{open_model_id(page)}").json()
    changed = {name for name in first if first[name] != second[name]}
    assert changed <= {
        "model_id",
        "created_at",
        "n_trees",
        "regime",
        "methods",
        "oob",
        "diagnostics",
        "warnings",
    }
    assert second["n_trees"] == suggested
    expect(page.locator("#what-if").get_by_label("x", exact=True)).to_have_value("5")


@pytest.mark.slow
def test_stored_models_are_paged_reopened_and_deleted(visit, server):
    for model in server.client.get("/models?limit=500").json()["models"]:
        server.client.delete(f"/models/{model['model_id']}")
    oldest, *_ = [
        stored_model(server, sales(), "sales", name=f"m{i}", n_trees=20) for i in range(9)
    ]
    page = visit(server)
    expect(page.locator("#pager")).to_contain_text("1–8 of 9")
    page.get_by_role("button", name="Older").click()
    page.get_by_role("button", name="m0", exact=True).click()
    assert open_model_id(page) == oldest["model_id"]

    page.get_by_role("button", name="Delete m0").click()
    page.get_by_role("button", name="Keep it").click()
    page.get_by_role("button", name="Delete m0").click()
    assert server.client.get("/models/m0").status_code == 200
    page.get_by_label("Also delete the stored table").check()
    page.get_by_role("button", name="Delete the model").click()
    expect(page.locator("#stored li")).to_have_count(8)
    expect(page.locator("#results")).to_be_hidden()
    assert server.client.get("/models/m0").status_code == 404
    assert server.client.get(f"/datasets/{oldest['dataset_id']}").status_code == 404
    page.goto(f"/?model={oldest['model_id']}")
    expect(page.locator("#stored .error")).to_contain_text(oldest["model_id"])

"""The options of a fit: choosing them, seeing them, keeping them and mending them."""

import pytest
from playwright.sync_api import expect

from tests.web.browser import choose_file, fit, refit, run_curl, settle
from tests.web.comparing import ask, assert_shows, typical_row
from tests.web.tables import as_csv, flowers, leaky, sales, slope, stored_model, visits

MEASURED = {"model_id", "created_at", "n_trees", "regime", "methods", "oob", "diagnostics"}


def names(model):
    return [feature["name"] for feature in model["features"]]


@pytest.mark.slow
def test_the_form_sends_groups_weights_and_bounds_and_the_summary_shows_them(page, server):
    choose_file(page, "#table", visits())
    page.get_by_text("Rows in groups").click()
    page.locator("#groups").select_option("site")
    page.locator("#weights").select_option("weight")
    page.get_by_label("Use step").uncheck()
    expect(page.get_by_label("Use site")).not_to_be_checked()
    model = server.client.get(f"/models/{fit(page, 'y', n_trees=100, upper_bound=50)}").json()
    assert (model["groups"], model["sample_weight"]) == ("site", "weight")
    assert names(model) == ["altitude", "dose"]
    expect(page.locator("#summary dd")).to_have_text(
        ["single trees", "site (40 groups)", "weight", "at or below 50"]
    )
    expect(page.locator("#summary")).to_contain_text(f"{model['oob']['baseline_rmse']:.2f}")
    expect(page.locator("#what-if .bars")).to_contain_text("from a new group")

    page.locator("#groups").select_option("")
    expect(page.get_by_label("Use site")).to_be_checked()
    page.locator("#time").select_option("step")
    model = server.client.get(f"/models/{fit(page)}").json()
    expect(page.locator("#summary .facts")).to_contain_text(
        f"by step, in {model['n_groups']} blocks of about {model['block_length']} rows"
    )


@pytest.mark.slow
def test_bounds_are_not_sent_for_classes_whose_scores_are_shown(page, server):
    choose_file(page, "#table", flowers())
    page.get_by_text("Advanced options").click()
    page.get_by_label("Column to predict").select_option("length")
    page.get_by_label("Least the target").fill("-9")
    scores = server.client.get(f"/models/{fit(page, 'kind', n_trees=100)}").json()["oob"]
    expect(page.get_by_label("Least the target")).to_be_hidden()
    expect(page.locator("#summary .tile")).to_contain_text(
        [f"{scores['baseline_accuracy']:.1%}", f"{scores['auc']:.2f}", f"{scores['log_loss']:.2g}"]
    )


@pytest.mark.slow
def test_a_boosted_model_opens_on_the_true_mean(visit, server, tmp_path):
    stored_model(server, slope(), "y", name="plain forest")
    page = visit(server)
    choose_file(page, "#table", slope())
    model = server.client.get(f"/models/{fit(page, 'y', learner=None)}").json()
    chosen = model["boosting"]
    expect(page.locator("#summary")).to_contain_text(
        f"{chosen['steps']} steps of depth {chosen['depth']}"
    )
    choose_file(page, "#batch", "city,noise,x\nc1,0.5,0.5\n")
    for covers, words in ("true_mean", "true average"), ("expected_prediction", "would settle"):
        if covers != "true_mean":
            page.get_by_label("Intervals for").select_option(covers)
        for place in "#what-if .bars", "#effect .legend", "#batch .legend":
            expect(page.locator(place)).to_contain_text(words)
        options = {"model_id": model["model_id"], "covers": covers, "data": [typical_row(model)]}
        (row,) = ask(server, "/predict-with-interval", **options)["predictions"]
        assert_shows(page.locator("#what-if .bars li").first.inner_text(), row)
        assert run_curl(page, "#effect", tmp_path)["covers"] == covers

    page.get_by_role("button", name="plain forest", exact=True).click()
    expect(page.get_by_label("Intervals for")).to_be_hidden()
    settle(page)
    expect(page.locator("#what-if .bars")).to_contain_text("would settle")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"groups": "site", "sample_weight": "weight", "lower_bound": 5, "subsample_size": 12},
        {"time": "step", "exclude": "site", "upper_bound": 99, "subsample_fraction": 0.3},
        {"groups": "site", "learner": "boosted"},
    ],
    ids=["groups", "series", "boosted"],
)
def test_a_reopened_model_keeps_its_options_in_a_refit(visit, server, options):
    first = stored_model(server, visits(), "y", n_trees=12, **options)
    second = refit(visit(server, first), server, f"{first['diagnostics']['suggested_n_trees']:,}")
    assert second["n_trees"] > first["n_trees"]
    assert {name for name in first if first[name] != second[name]} <= {*MEASURED, "warnings"}


@pytest.mark.slow
def test_a_mend_adds_to_the_options_that_were_typed(page, server, tmp_path):
    choose_file(page, "#table", leaky())
    page.get_by_label("Use unused").uncheck()
    fit(page, "y", n_trees=100, min_samples_leaf=4)
    model = refit(page, server, "Refit without “copy”")
    assert (names(model), model["min_samples_leaf"], model["n_trees"]) == (["x"], 4, 100)
    expect(page.get_by_role("button", name="Refit without")).to_have_count(0)
    assert run_curl(page, "#model", tmp_path)["oob"] == model["oob"]


def curved():
    rows = [[(i * 37) % 101, (i * 53) % 97, (i * 29) % 89, (i * 17) % 83] for i in range(400)]
    return as_csv([*"abcdy"], [[*row, sum(row) + i * i % 103 / 50] for i, row in enumerate(rows)])


def coded_classes():
    return flowers(labels=(2, 3, 1)).replace("kind", "y")


def postcodes():
    codes = ["02134", "10001", "07030", "94105", "01002", "60601"]
    return as_csv(["zip", "x", "y"], [[codes[i % 6], i % 17, i % 6 + i % 5] for i in range(120)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "given", "button", "mended"),
    [
        (visits, {"exclude": ["step"]}, "with “site” as the groups", {"groups": "site"}),
        (curved, {}, "with boosted learners", {"learner": "boosted", "n_trees": None}),
        (coded_classes, {}, "to predict a class", {"task": "classification"}),
        (postcodes, {}, "with “zip” as categories", {"categorical": "zip"}),
    ],
    ids=["groups", "learner", "task", "categorical"],
)
def test_mending_a_reopened_model_is_the_same_as_fitting_it_so(
    visit, server, table, given, button, mended
):
    model = refit(visit(server, stored_model(server, table(), "y", **given)), server, button)
    direct = stored_model(server, table(), "y", **given, **mended)
    changed = {name for name in direct if direct[name] != model[name]}
    assert changed == {"model_id", "dataset_id", "created_at"}


@pytest.mark.slow
def test_a_refit_with_no_table_says_what_to_do(visit, server):
    model = stored_model(server, sales(), "sales", n_trees=20)
    server.client.delete(f"/datasets/{model['dataset_id']}").raise_for_status()
    page = visit(server, model)
    page.locator(".tile").get_by_role("button", name="Refit").click()
    expect(page.locator("#model .calm")).to_contain_text("choose its file")


@pytest.mark.slow
def test_the_form_takes_a_loss_an_exposure_and_a_rule(page, server):
    choose_file(page, "#table", visits())
    page.get_by_label("Column to predict").select_option("y")
    page.locator("[name=learner]").select_option("tree")
    expect(page.get_by_label("Kind of number")).to_be_hidden()
    expect(page.get_by_label("Predictions as dose rises")).to_be_hidden()
    page.locator("[name=learner]").select_option("boosted")
    page.get_by_label("Kind of number").select_option("gamma")
    page.get_by_label("Predictions as dose rises").select_option("increasing")
    page.get_by_text("Rows in groups").click()
    page.locator("#exposure").select_option("weight")
    model = server.client.get(f"/models/{fit(page, 'y', learner=None, n_trees=8)}").json()
    assert (model["loss"], model["exposure"], model["increasing"]) == ("gamma", "weight", ["dose"])
    expect(page.locator("#summary")).to_contain_text("Deviance")
    expect(page.locator("#effect")).to_contain_text("for one unit of weight")

    page.locator("#what-if").get_by_label("weight").fill("3")
    page.locator("#what-if").get_by_role("button", name="Predict").click()
    settle(page)
    options = {"covers": "true_mean", "data": [typical_row(model) | {"weight": 3}]}
    (row,) = ask(server, "/predict-with-interval", model_id=model["model_id"], **options)[
        "predictions"
    ]
    assert_shows(page.locator("#what-if .bars li").first.inner_text(), row)
    again = refit(page, server, f"{model['diagnostics']['suggested_n_trees']} learners")
    assert all(again[name] == model[name] for name in ("loss", "exposure", "increasing"))

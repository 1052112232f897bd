"""Before a fit, and after: the preview, the form that agrees with the model, and advice."""

import pytest
from playwright.sync_api import expect

from tests.tables.support import as_xlsx
from tests.web.browser import choose_file, fit, refit, start_fit
from tests.web.tables import as_csv, leaky, slope, stored_model, visits


def fitted(page, server, *target, **options):
    return server.client.get(f"/models/{fit(page, *target, **options)}").json()


def names(model):
    return [feature["name"] for feature in model["features"]]


@pytest.mark.slow
def test_a_code_for_a_gap_is_one_note_with_a_button_before_the_fit(page, server):
    rows = [[-200] * 4 if i < 3 else [i % 5, i % 7, i % 11, i % 13] for i in range(60)]
    choose_file(page, "#table", as_csv([*"abcde"], [[*row, i % 9] for i, row in enumerate(rows)]))
    first_row, note = (
        page.locator("#table tbody tr").first.locator("td"),
        page.locator("#table .notes li"),
    )
    expect(first_row).to_have_text(["-200"] * 4 + ["0"])
    expect(note).to_contain_text(["In 4 columns"])
    fit(page, "e", n_trees=20)
    expect(page.locator("#summary .notes li", has_text="-200")).to_contain_text(["3 more like it"])

    page.get_by_label("Use a").uncheck()
    page.get_by_role("button", name="Read -200 as missing").click()
    expect(first_row).to_have_text(["missing"] * 4 + ["0"])
    expect(note).to_have_count(0)
    model = fitted(page, server)
    assert (names(model), model["features"][0]["minimum"]) == ([*"bcd"], 0)


@pytest.mark.slow
def test_lists_and_numbers_are_read_as_they_are_typed(page):
    lists = {
        "-200, -999": ["-200", "-999"],
        "-200,-999;not known": ["-200", "-999", "not known"],
        "-200 9999": ["-200", "9999"],
        "-200,0; 1,000": ["-200,0", "1,000"],
    }
    numbers = {"1,000": 1000, "−12,000.5": -12000.5, "1.234": 1.234, "0,500": "0,500", "1,5": "1,5"}
    script = """async ([name, texts]) =>
        texts.map((await import("/static/common/format.js"))[name])"""
    for name, cases in ("readList", lists), ("readNumber", numbers):
        assert page.evaluate(script, [name, list(cases)]) == list(cases.values())


@pytest.mark.slow
def test_sheets_are_in_a_list(page):
    rows = [[1, 2], [3, 4]]
    choose_file(page, "#table", as_xlsx(**{"first": [["a", "b"], *rows], "2": [["c", "d"], *rows]}))
    expect(page.locator("#table").get_by_label("Sheet to read").locator("option")).to_have_text(
        ["first", "2"]
    )
    page.locator("#table").get_by_label("Sheet to read").select_option("2")
    expect(page.locator("#table thead th")).to_have_text(["Row", "c", "d"])
    choose_file(page, "#table", slope())
    expect(page.locator("#table .facts")).to_contain_text("comma")
    expect(page.locator("#table").get_by_label("Sheet to read")).to_be_hidden()


@pytest.mark.slow
def test_the_ticked_columns_are_the_models_features(page, server):
    rows = [[i + 1, f"note {i}", i % 7, i % 5] for i in range(40)]
    choose_file(page, "#table", as_csv(["", "remark", "x", "y"], rows))
    expect(page.locator("#columns")).to_contain_text("row names")
    assert names(fitted(page, server, "y", n_trees=20)) == ["x"]
    expect(page.locator("#columns [aria-label^=Use]:checked:visible")).to_have_count(1)
    page.get_by_label("Use remark").check()
    model = fitted(page, server, n_trees="1,000")
    assert (names(model), model["n_trees"]) == (["remark", "x"], 1000)
    page.get_by_role("button", name="Use none").click()
    start_fit(page)
    expect(page.locator("#fit .error")).to_contain_text("at least one column")


def sites_without_names():
    return "\n".join(",".join(line.split(",")[3:]) for line in visits().splitlines())


def outlier():
    return as_csv(["x", "y"], [[i % 17, 9999 if i == 5 else i % 17 + i % 3] for i in range(200)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "button"),
    [(leaky, "without “copy”"), (sites_without_names, "as the groups"), (outlier, "is 9999")],
)
def test_after_a_refit_the_form_fits_the_same_model(page, server, table, button):
    choose_file(page, "#table", table())
    first = fitted(page, server, "y", n_trees=200, seed=1)
    mended = refit(page, server, button)
    again = fitted(page, server, learner=None)
    assert mended["oob"] != first["oob"]
    assert {name for name in again if again[name] != mended[name]} == {
        "model_id", "dataset_id", "created_at",
    }  # fmt: skip
    page.locator(f"li[data-id='{first['model_id']}'] .title").click()
    expect(page).to_have_url(f"/?model={first['model_id']}")
    assert fitted(page, server, learner=None)["oob"] == first["oob"]


@pytest.mark.slow
def test_advice_on_trees_is_within_the_servers_limit(start_server, visit):
    server = start_server(max_trees=40)
    page = visit(server, stored_model(server, slope(), "y", n_trees=20))
    expect(page.locator(".tile.caution")).to_contain_text("more than this server allows")
    assert refit(page, server, "Refit with 40 trees")["n_trees"] == 40
    expect(page.locator(".tile.caution")).to_contain_text("boosted learners far fewer")
    expect(page.locator(".tile.caution button")).to_have_count(0)


@pytest.mark.slow
def test_the_servers_advice_names_nothing_that_the_page_lacks(page, server):
    model = stored_model(server, leaky(), "y", n_trees=40)
    fields = {"model_id": model["model_id"]}

    def warned(path, text):
        return server.client.post(path, files={"file": text}, data=fields).json()["warnings"]

    warnings = model["warnings"] + warned(
        "/predict-with-interval", leaky().replace("\n1,", "\n\n1,")
    )
    texts = [warning["message"] for warning in warnings]
    for path, body in [
        ("/predict-with-interval", {"model_id": "gone", "data": []}),
        ("/fit", {"dataset_id": model["dataset_id"], "target": "y", "n_trees": 10**6}),
    ]:
        texts.append(server.client.post(path, json=body).json()["detail"])
    script = 'async texts => texts.map((await import("/static/common/advice.js")).inPageTerms)'
    shown = page.evaluate(script, texts)
    for lacking in "`exclude`", "`keep`", "`out_of_bag`", "GET /", "JACKPINE_":
        assert lacking in "".join(texts) and lacking not in "".join(shown)
    assert all(new.startswith(old[:20]) for old, new in zip(texts, shown, strict=True))

"""Ambiguous files, refusals, odd names, late answers and keys."""

import pytest
from playwright.sync_api import expect

from tests.web.browser import (
    choose_file,
    download,
    downloaded_rows,
    fit,
    held_request,
    run_curl,
    settle,
    start_fit,
)
from tests.web.tables import as_csv, flowers, sales, stored_model


@pytest.mark.slow
def test_overrides_settle_a_dropped_file_and_reach_the_fit(page, server):
    lines = [f"{i % 9 + 1}.{100 + i};{'oops' if i == 7 else i % 11};{i}" for i in range(60)]
    files = page.evaluate_handle(
        """text => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], "dropped.csv"));
            return transfer;
        }""",
        "\n".join(["price;age;y", *lines]),
    )
    page.locator("#table .drop").dispatch_event("drop", {"dataTransfer": files})
    expect(page.locator("#table .facts")).to_contain_text("semicolon")
    expect(page.locator("#table .notes li")).to_contain_text(["price", "oops"])
    page.get_by_label("Column to predict").select_option("y")
    page.locator("#table [name=decimal]").select_option("comma")
    page.locator("#table [name=na_values]").fill("other, oops")
    page.get_by_role("button", name="Read again").click()
    expect(page.locator("#columns")).to_contain_text("1 missing")
    expect(page.locator("#table .notes")).to_have_count(0)
    model = server.client.get(f"/models/{fit(page, n_trees=50)}").json()
    assert (model["target"], model["features"][0]["minimum"]) == ("y", 1100)

    choose_file(page, "#table", "price,y\n1.5,2\n", "next.csv")
    expect(page.locator("#table .facts")).to_contain_text("point")


@pytest.mark.slow
def test_errors_are_the_servers_own_and_replace_the_old_answer(page, server):
    ragged = "a,b\n1,2\n3,4\n5,6,7\n8,9\n"
    detail = server.client.post("/datasets", files={"file": ragged}).json()["detail"]
    choose_file(page, "#table", ragged)
    expect(page.locator("#table .error")).to_have_text(detail.replace("`", ""))
    expect(page.locator("#fit")).to_be_hidden()

    choose_file(page, "#table", sales())
    start_fit(page, "sales", n_trees=1)
    expect(page.locator("#fit .error")).to_contain_text("One tree gives no variance")
    fit(page, n_trees=50)
    expect(page.locator("#fit .error")).to_be_empty()

    size = page.locator("#what-if").get_by_label("size")
    size.fill("large")
    expect(page.locator("#what-if .answer .error")).to_contain_text("large")
    expect(size).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#what-if .answer .output")).to_be_empty()
    size.fill("500")
    expect(page.locator("#what-if .notes")).to_contain_text("Outside the training range")
    size.fill("")
    expect(page.locator("#what-if .notes")).to_contain_text("Unexpected missing value")

    page.route("**/effect-curve", lambda route: route.abort("connectionrefused"))
    page.locator("#effect-feature").select_option("shop")
    expect(page.locator("#effect .error")).to_contain_text("The server did not answer")


@pytest.mark.slow
def test_markup_in_names_and_labels_stays_text(page):
    header = ["<i>length</i>", "__proto__", "<u>kind</u> &amp;"]
    labels = ["<b>iris</b>", '"><s>lily', "constructor"]
    text = flowers(header, labels, soils=["<em>clay</em>", "sand"])
    choose_file(page, "#table", text, "<q>.csv")
    page.get_by_label("Model name").fill("<mark>mine</mark>")
    fit(page, header[2], n_trees=50)
    expect(page.locator("#effect svg .title")).to_have_text(header[0])
    expect(page.locator("#importance li", has_text=header[0])).to_be_visible()
    page.locator("#effect-feature").select_option("__proto__")
    choose_file(page, "#batch", text, "<q>.csv")
    expect(page.locator("#batch .chart svg")).to_be_visible()
    settle(page)
    for shown in [*header, *labels, "<em>clay</em>", "<q>.csv", "<mark>mine</mark>"]:
        assert shown in page.locator("#results").inner_text()
    page.locator("#what-if").get_by_label(header[0]).fill("<b>1</b>")
    expect(page.locator("#what-if .answer .error")).to_contain_text("<b>1</b>")
    expect(page.locator("i, u, b, s, em, q, mark")).to_have_count(0)


@pytest.mark.slow
def test_the_curl_commands_run_and_repeat_what_the_page_did(page, server, tmp_path):
    header = ["it's $HOME `pwd`", "@left; out", "<y>\t\\ é!"]
    text = as_csv(header, [[i % 10, i % 3, i % 10 + i % 4] for i in range(50)])
    name = """Bob's "a,b;c" $x.csv"""
    (tmp_path / name).write_text(text)
    choose_file(page, "#table", text, name)
    page.get_by_label(f"Use {header[1]}").uncheck()
    model = server.client.get(f"/models/{fit(page, header[2], n_trees=50, seed=5)}").json()
    again = run_curl(page, "#fit", tmp_path)
    assert {key for key in model if model[key] != again[key]} == {
        "model_id",
        "dataset_id",
        "created_at",
    }

    with page.expect_response("**/predict-with-interval") as answer:
        page.get_by_role("button", name="Predict", exact=True).click()
    assert run_curl(page, "#what-if", tmp_path) == answer.value.json()
    assert run_curl(page, "#effect", tmp_path)["feature"] == header[0]
    assert run_curl(page, "#importance", tmp_path)["features"][0]["name"] == header[0]
    assert len(run_curl(page, "#out-of-bag", tmp_path)["predictions"]) == 50

    choose_file(page, "#batch", text, name)
    saved = [list(row.values())[:4] for row in downloaded_rows(page)]
    assert run_curl(page, "#evaluation", tmp_path)["n_rows"] == 50
    assert run_curl(page, "#drift", tmp_path)["n_rows"] == 50
    run_curl(page, "#batch", tmp_path)
    lines = (tmp_path / name.replace(".csv", "-predictions.csv")).read_text().splitlines()
    assert [line.split(",")[:4] for line in lines[1:]] == saved


@pytest.mark.slow
def test_a_late_answer_does_not_replace_a_newer_one(page, server):
    held_request(page, "**/preview", lambda: choose_file(page, "#table", flowers()))
    with page.expect_event("requestfailed"):
        choose_file(page, "#table", sales(), "quick.csv")
    expect(page.locator("#table .output")).to_contain_text("quick.csv")
    fit(page, "sales", n_trees=50)
    expect(page.locator("#table .output")).to_contain_text("5 columns")

    picker = page.locator("#effect-feature")
    held_request(page, "**/effect-curve", lambda: picker.select_option("day"))
    with page.expect_event("requestfailed") as dropped:
        picker.select_option("hour")
    assert dropped.value.post_data_json["feature"] == "day"
    expect(page.locator("#effect svg .title")).to_have_text("hour")
    expect(page.locator("#effect .error")).to_be_empty()


@pytest.mark.slow
def test_a_fit_that_ends_late_leaves_the_model_opened_meanwhile(visit, server):
    stored_model(server, flowers(), "kind", name="opened")
    page = visit(server)
    choose_file(page, "#table", sales())
    page.get_by_label("Model name").fill("late")
    late = held_request(page, "**/fit", lambda: start_fit(page, "sales", n_trees=50))
    page.get_by_role("button", name="opened", exact=True).click()
    late.continue_()
    expect(page.locator("#stored li").first).to_contain_text("late")
    expect(page.locator("#model-title")).to_have_text("opened")


@pytest.mark.slow
def test_the_key_is_asked_for_kept_for_the_tab_and_never_shown(start_server, visit, tmp_path):
    key = "made-up-for-this-test"
    page = visit(start_server(api_keys=key))
    dialog = page.locator("#key-dialog")
    dialog.get_by_role("button", name="Not now").click()
    expect(page.locator("#stored .error")).to_contain_text("API key")

    choose_file(page, "#table", sales())
    dialog.get_by_label("API key").fill("mistyped")
    page.keyboard.press("Enter")
    expect(dialog.locator(".error")).to_contain_text("missing or wrong")
    dialog.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")
    expect(page.locator("#stored .output")).to_contain_text("None yet")
    fit(page, "sales", n_trees=50)

    page.reload()
    expect(page.locator("#what-if .headline")).to_be_visible()
    assert key not in page.content() + page.url
    assert len(run_curl(page, "#what-if", tmp_path, JACKPINE_API_KEY=key)["predictions"]) == 1
    exported = download(page, "Export the model").path().read_bytes()
    run_curl(page, "#model", tmp_path, JACKPINE_API_KEY=key)
    assert (tmp_path / "sales.jackpine").read_bytes() == exported
    choose_file(page, "#stored", exported, "sales.jackpine")
    expect(page.locator("#stored li")).to_have_count(2)
    assert run_curl(page, "#stored", tmp_path, JACKPINE_API_KEY=key)["target"] == "sales"
    settle(page)
    page.get_by_role("button", name="API key").click()
    dialog.get_by_role("button", name="Forget the key").click()
    expect(page.locator("#results")).to_be_hidden()
    expect(dialog).to_be_visible()

"""A preview says what a fit would make of a table, and stores nothing."""

import pyarrow as pa
import pytest

from service.api.answer_formats import PARQUET, binary_file
from tests.support.api import ASYNC, fit, fit_body, refused, succeeded

LINES = [
    f"{i + 1};note {i};;{level};{word};{answer};{i % 7}"
    for i in range(40)
    for level in ["-200" if i < 2 else f"{i},5"]
    for word, answer in [(("red", "Yes"), ("blue", "No"))[i % 2]]
]
TEXT = "\n".join([";remark;blank;level;word;open;y", *LINES])


def preview(client, content=TEXT, **fields):
    found = succeeded(client.post("/preview", files={"file": content}, data=fields))
    return {column["name"]: column for column in found["columns"]}


def test_it_agrees_with_the_fit_and_stores_nothing(client):
    columns = preview(client)
    assert succeeded(client.get("/datasets"))["total"] == 0
    fields = {"target": "y", "n_trees": 20}
    model = succeeded(client.post("/fit", files={"file": TEXT}, data=fields), 201)
    kept = [name for name, column in columns.items() if not column["left_out"]]
    assert kept == [*(feature["name"] for feature in model["features"]), "y"]
    reasons = {column["left_out"] for column in columns.values()} - {None}
    assert reasons == {"row_names", "free_text", "empty_column"}
    assert reasons | {"possible_placeholder"} <= {w["code"] for w in model["warnings"]}
    stored = succeeded(client.post("/preview", json={"dataset_id": model["dataset_id"]}))
    assert stored["columns"] == list(columns.values())


def test_cells_words_and_placeholders(client):
    columns = preview(client)
    assert (columns["open"]["words"], columns["word"]["words"]) == (["No", "Yes"], None)
    assert (columns["level"]["placeholder"], columns["y"]["n_distinct"]) == (-200, 7)
    assert columns["level"]["cells"] == ["-200", "-200", "2,5", "3,5", "4,5"]
    level = preview(client, na_values="-200")["level"]
    assert (level["placeholder"], level["cells"][1:3]) == (None, [None, "2,5"])


@pytest.mark.parametrize("text", ["x,group\n", "1.5,a\n2.5,b\n"], ids=["no rows", "no header"])
def test_rows_for_a_model_have_the_names_that_keep_takes(client, text):
    assert list(preview(client, text, model_id=fit(client)["model_id"])) == ["x", "group"]


def test_a_column_of_lists_is_unreadable_and_a_table_is_needed(client):
    content = b"".join(binary_file(iter([pa.table({"x": [1, 2], "z": [[1], [2]]})]), PARQUET))
    assert [column["readable"] for column in preview(client, content).values()] == [True, False]
    assert "no table" in refused(client.post("/preview", json={}), 422)


def test_a_job_is_known_by_the_request_that_submitted_it(client):
    client.post("/fit", json=fit_body(), headers=ASYNC | {"X-Request-ID": "mine"})
    assert succeeded(client.get("/jobs"))["jobs"][0]["request_id"] == "mine"

"""The download: the user's own cells beside the server's numbers, in their spreadsheet's style."""

import pyarrow as pa
import pytest

from service.api.answer_formats import PARQUET, binary_file
from tests.web.browser import choose_file, downloaded_rows
from tests.web.tables import flowers, stored_model

RANGE = "Where one new case would fall (95%)"


@pytest.fixture(scope="module")
def model(server):
    return stored_model(server, flowers(labels=(1, 2, 3)), "kind", task="regression", n_trees=60)


def predicted(server, model, content, **options):
    fields = {"model_id": model["model_id"], **options}
    answer = server.client.post("/predict-with-interval", files={"file": content}, data=fields)
    return answer.json()["predictions"]


@pytest.mark.slow
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_text_file_comes_back_in_its_own_style(visit, server, model, delimiter, mark):
    lines = [["id", "lower", "length", "soil"], ["007", '"é ""x""\ny"', f"1{mark}50", "A"]]
    lines += [["=1+1", '"a,=b;=c"', "99", "B"]]
    text = "\n".join(delimiter.join(line) for line in lines)
    page = visit(server, model)
    choose_file(page, "#batch", text)
    first, second = rows = downloaded_rows(page, delimiter)
    assert list(first)[:5] == [*lines[0], "Predicted kind"]
    assert list(first.values())[:3] == ["007", 'é "x"\ny', f"1{mark}50"]
    assert second["id"] == "'=1+1"
    assert second["lower"] == ("a,=b;'=c" if delimiter == "," else "a,'=b;'=c")
    assert "Outside the training range" in second["Flags"]
    answers = predicted(server, model, text, prediction_interval=True)
    for row, answer in zip(rows, answers, strict=True):
        for heading, number in {
            "Predicted kind": answer["prediction"],
            "Standard error": answer["std_error"],
            "Where the model would settle (95%): from": answer["lower"],
            f"{RANGE}: to": answer["prediction_interval"]["upper"],
        }.items():
            assert row[heading] == repr(float(number)).replace(".", mark)


@pytest.mark.slow
def test_a_typed_file_follows_the_browsers_language_and_keeps_long_ids(visit, server, model):
    columns = {"id": [2**60 + 1], "code": ["A1.5"], "list": [[1]], "length": [1.5], "soil": ["A"]}
    page = visit(server, model, locale="de-DE")
    choose_file(page, "#batch", b"".join(binary_file(iter([pa.table(columns)]), PARQUET)))
    (row,) = downloaded_rows(page, ";")
    assert list(row.values())[:4] == [str(2**60 + 1), "A1.5", "1,5", "A"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "labels",
    [("=1+1", 'a;@"b"', "c,d"), (1.5, 2.5, 1e-7), (2**60, 2**60 + 1), ("true", "false")],
    ids=["formulas", "floats", "long integers", "booleans"],
)
def test_each_class_has_its_own_columns(visit, server, labels):
    model = stored_model(server, flowers(labels=labels), "kind", task="classification", n_trees=60)
    page, text = visit(server, model), "length,soil\n0,A\n1,B\n2,A\n"
    choose_file(page, "#batch", text)
    answers = predicted(server, model, text, prediction_set=True)
    for row, answer in zip(downloaded_rows(page), answers, strict=True):
        assert not any(cell.startswith("=") or ";@" in cell for cell in [*row, *row.values()])
        plain = {name.replace("'", ""): cell.replace("'", "") for name, cell in row.items()}
        assert plain["Likeliest kind"] == str(answer["prediction"]).lower()
        for label, own in answer["classes"].items():
            assert float(plain[f"Probability of {label}"]) == own["probability"]
            assert (
                float(plain[f"Where the model would settle (95%) for {label}: to"]) == own["upper"]
            )
            is_in_set = label in [str(one).lower() for one in answer["prediction_set"]]
            assert plain[f"Could be {label} (95%)"] == ("yes" if is_in_set else "no")

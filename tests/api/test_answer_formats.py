"""Every question answers in the format that Accept prefers, with the same content."""

import io
import json

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from jackpine import ForestClassifier, ForestRegressor
from service.api import answer_formats
from service.api.answer_formats import ARROW, CSV, JSON, MEDIA_TYPES, PARQUET
from service.api.negotiation import preferred
from service.api.responses import warning_details
from tests.support.api import fit, make_rows, succeeded

READERS = {
    ARROW: lambda content: pa.ipc.open_stream(content).read_all(),
    PARQUET: lambda content: pq.read_table(io.BytesIO(content)),
}


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([], JSON),
        (["*/*"], JSON),
        (["image/png"], JSON),
        (["text/csv;q=0"], JSON),
        (["text/csv;q=0.1, */*"], JSON),
        (["text/csv, */*"], CSV),
        (["*/*, text/csv"], CSV),
        (["text/*"], CSV),
        (["text/*, text/csv;q=0"], JSON),
        (["application/*"], JSON),
        (["application/json;q=0, */*"], CSV),
        (["application/json, text/csv"], JSON),
        (["text/csv, application/json"], CSV),
        (["application/json;q=0.5", "TEXT/CSV; Charset=UTF-8; Q=0.6"], CSV),
        (['text/csv;note="a, application/json;q=1";q=0.2, application/json;q=0.1'], CSV),
        (["text/csv;seq=0, application/json;q=0.9"], CSV),
        (["text/csv;q=nan, application/json;q=0.9"], CSV),
        (["text/html, image/gif, *; q=.2, */*; q=.2"], JSON),
        ([f"{ARROW};q=0.9, {PARQUET}"], PARQUET),
    ],
)
def test_the_most_exact_range_gives_a_format_its_weight(lines, expected):
    assert preferred(lines, MEDIA_TYPES) == expected


def test_every_question_has_its_csv_columns_and_its_header_in_both_binary_forms(
    client, monkeypatch
):
    for media_type in READERS:
        monkeypatch.setitem(answer_formats.BLOCK_INTERVALS, media_type, 7)
    rows = [row | {"unused": 1} for row in make_rows(20, seed=3)]
    number, kind = fit(client)["model_id"], fit(client, target="group")["model_id"]
    for route, body in [
        ("/predict-with-interval", {"model_id": number, "data": rows, "quantiles": [0.1]}),
        ("/predict-with-interval", {"model_id": kind, "data": rows, "prediction_set": True}),
        ("/predict-with-interval", {"model_id": kind, "out_of_bag": True}),
        ("/predict-with-interval", {"model_id": kind, "data": []}),
        ("/contrast", {"model_id": number, "data": rows}),
        ("/effect-curve", {"model_id": number, "feature": "group", "grid": ["a", None]}),
        ("/effect-curve", {"model_id": number, "feature": "x", "grid": [1, 2.5, "3"]}),
        ("/importance", {"model_id": number}),
        ("/evaluate", {"model_id": kind, "data": rows}),
    ]:
        answers = {
            wanted: client.post(
                route, json=body, headers=[("Accept", "*/*;q=0.5"), ("Accept", wanted)]
            )
            for wanted in MEDIA_TYPES
        }
        for wanted, answer in answers.items():
            assert answer.headers["content-type"].startswith(wanted), answer.text
            assert answer.headers["vary"] == "Accept"
        header = succeeded(answers[JSON])
        header.pop("predictions", None)
        details = answers[CSV].headers.get("Jackpine-Warning-Details", "[]")
        assert json.loads(details) == header["warnings"]
        for media_type, read in READERS.items():
            table = read(answers[media_type].content)
            assert json.loads(table.schema.metadata[b"jackpine"]).items() >= header.items()
            types = pyarrow.csv.ConvertOptions(column_types=table.schema)
            flat = pyarrow.csv.read_csv(io.BytesIO(answers[CSV].content), convert_options=types)
            for name in flat.column_names:
                cells = [[c or None for c in t[name].to_pylist()] for t in (table, flat)]
                assert cells[0] == cells[1], (route, name)
            assert table.column_names == flat.column_names


@pytest.mark.parametrize("letter", ["a", "é", "🌲", "\r\n\x7f"])
def test_long_warnings_are_shortened_to_fit_a_header_and_keep_every_code(letter):
    warnings = [{"code": "many", "message": f"Column {n} {letter * 900}"} for n in range(300)]
    warnings += [{"code": f"kind_{n}", "message": letter * 900} for n in range(8)]
    warnings += [{"code": "short", "message": "Kept."}]
    text = warning_details(warnings)
    assert text.isascii() and text.isprintable() and 2800 < len(text) <= 3000
    found = {notice["code"]: notice["message"] for notice in json.loads(text)}
    assert found.keys() == {notice["code"] for notice in warnings}
    assert found["many"].startswith("Column 0") and "299 more" in found["many"]
    assert found["short"] == "Kept."


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("labels", [None, ["100%", '%b,"%s"', "é\\"], [5.0, 2.0], [False, True]])
def test_json_rows_are_the_records_to_the_byte(labels):
    rng = np.random.default_rng(0)
    X, y = rng.random((90, 2)), rng.normal(size=90) * 1e-7
    if labels:
        forest, asked = ForestClassifier(), {"prediction_set": True}
        y = rng.choice(labels, 90)
    else:
        forest, asked = ForestRegressor(), {"prediction_interval": True, "quantiles": [0.2, 0.7]}
    found = forest.set_params(n_trees=20).fit(X, y).predict_interval(2 * X, **asked)
    found.upper[:2].T[:] = np.inf, np.nan

    written = b"".join(answer_formats.json_rows([found[:1], found[:0], found[1:]]))

    assert b"[%b]" % written == orjson.dumps(found.records())

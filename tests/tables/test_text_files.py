import gzip

import numpy as np
import pytest

from jackpine.errors import InvalidInput
from tests.tables.support import HEADER, ROWS, X, Y, as_text, assert_same, codes, encode, fit, read


def _with_line(text, position, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:position], line, *lines[position:]])


def _quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


SAVED_AS = {
    "plain": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "blank lines": lambda text: "\n" + _with_line(text, 2, "  \n") + "\n\n",
    "separator rows": lambda text: text + ",,,\n,,,\n",
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "trailing separator below header": lambda t: t.replace("\n", ",\n").replace(",\n", "\n", 1),
    "trailing separator in header": lambda text: text.replace("\n", ",\n", 1),
    "empty first column": lambda text: "".join(f",{line}\n" for line in text.splitlines()),
    "quoted": _quoted,
    "spaces": lambda text: text.replace(",", " , "),
    "spaces before quotes": lambda text: _quoted(text).replace(",", ", "),
    "title": lambda text: "Sales, by town\n\n" + text,
    "padded title": lambda text: "Sales,,,\nExported,2024-12-31,,\n,,,\n" + text,
    "comments": lambda text: "# a, b, c, d, e, f, g, h, i\n# end\n" + text,
    "group names": lambda text: "Place,Item,,\n" + text,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "repeated header": lambda text: _with_line(text, 3, as_text([HEADER])),
    "decomposed accent": lambda text: text.replace("ö", "o\u0308", 1),
    "nul padding": lambda text: text.replace("Köln", "Köln\0") + "\0\0",
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_an_ordinary_file_reads_like_its_clean_twin(form, repeats):
    content = SAVED_AS[form](as_text([HEADER, *ROWS * repeats]))
    data = fit(content, "price")
    assert_same(data.X, np.tile(X, (repeats, 1)))
    assert_same(data.y, Y * repeats)
    assert data.schema.features[0].levels == ["Köln", "Málaga", "São Paulo"]
    assert_same(encode(content, fit(as_text()).schema).X, data.X)


def test_the_reading_is_reported():
    table = read(("Sales\n" + SAVED_AS["decimal commas"](as_text())).encode("cp1252"))
    assert table.reading == {
        "format": "csv",
        "encoding": "cp1252",
        "delimiter": ";",
        "decimal": ",",
        "header": True,
        "skipped_lines": 1,
    }
    assert codes(table) == ["encoding_guessed", "lines_skipped"]


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["Казань", "Москва", "Самара"]),
        ("cp1250", ["Białystok", "Gdańsk", "Łódź"]),
        ("cp932", ["さっぽろ", "ナゴヤ", "東京"]),
    ],
)
def test_code_pages(encoding, words):
    text = as_text([["town", "y"], *([word, 1] for word in words * 2)])
    schema = fit(text).schema
    assert fit(text.encode(encoding)).schema.features[0].levels == words
    given = fit(text.encode(encoding), encoding=encoding)
    assert (given.schema.features[0].levels, given.warnings) == (words, [])
    # One word is too little for a detector, but the model knows its levels.
    assert_same(encode(f"town\n{words[1]}\n".encode(encoding), schema).X, [[1]])


def test_a_stray_byte_in_utf8_is_reported_by_line():
    with pytest.raises(InvalidInput, match=r"Line 5 is not valid utf-8.*`encoding`"):
        read(as_text().encode().replace("ã".encode(), b"\xe3"))


def test_quoted_cells_hold_delimiters_line_breaks_and_quotes(repeats):
    data = fit("x,y\n" + '"a,b",1\n"c\nd",2\n"5"" nail",3\n6" nail,4\n' * repeats)
    assert data.schema.features[0].levels == ['5" nail', '6" nail', "a,b", "c\nd"]
    assert_same(data.y, [1, 2, 3, 4] * repeats)


def test_columns_aligned_with_spaces():
    data = fit("a   b  y\n1.5  2  3 \n 4   5  6\n7 8 9\n1 1 1\n")
    assert_same(data.X, [[1.5, 2], [4, 5], [7, 8], [1, 1]])


@pytest.mark.parametrize("line", ["Köln,1,234.5,2024-01-01,5\n", "Köln,1\n", "Köln,1,2,3,\n"])
def test_a_ragged_row_is_named(line, repeats):
    text = _with_line(as_text([HEADER, *ROWS * repeats]), 3, line)
    with pytest.raises(InvalidInput, match=r"Row 3 \(line 4\) has . fields") as caught:
        read(text)
    assert caught.value.row == 3


def test_unquoted_decimal_commas_never_shift_the_columns():
    with pytest.raises(InvalidInput, match="3 fields, but the table has 2 columns"):
        read("x,y\n1,5,10\n2,5,20\n7,5,30\n4,5,40\n")


@pytest.mark.parametrize("rest", ['1,"a\n2,b\n3,c\n', '1,"a\n2,b\n3,"c\n4,d\n', '1,"cut o'])
def test_an_open_quote_does_not_swallow_rows(rest, repeats):
    with pytest.raises(InvalidInput, match=f"Line {2 * repeats + 2} opens a quote"):
        read("y,x\n" + "1,a\n2,b\n" * repeats + rest)


@pytest.mark.parametrize("target", [3, "3", -1, "column_3"])
def test_a_file_without_a_header_goes_by_position(target):
    data = fit(as_text(ROWS), target)
    assert_same(data.X, X)
    assert codes(data) == ["no_header"]


def test_the_header_option_overrides_detection():
    assert read("1,5\n3,4\n", header=True).column_names == ["1", "5"]
    assert read("a,b\nc,d\n", header="false").n_rows == 2
    with pytest.raises(InvalidInput, match=r"without a header.*position"):
        fit(as_text(ROWS), "price")


@pytest.mark.parametrize("header", ["0,1,2", "id,2019,2020", "n,2020,total"])
def test_numbers_can_be_column_names(header):
    table = read(f"{header}\n" + "1,2.5,3.5\n" * 4)
    assert (table.column_names, codes(table)) == (header.split(","), ["header_assumed"])


def test_a_stray_word_in_a_first_row_of_data_is_not_a_header():
    with pytest.raises(InvalidInput, match=r"Row 1 .*'oops'"):
        fit("M,oops,1,2\nF,1,2,3\nM,2,3,4\nM,4,5,6\nF,7,8,9\n")


@pytest.mark.parametrize("header", ['"","x","y"', '"x","y"'])
def test_r_row_names_are_left_out(header):
    data = fit(f'{header}\n"1",5,1\n"2",6,2\n"3",5,3\n"4",8,4\n')
    assert_same(data.X, [[5], [6], [5], [8]])
    assert codes(data) == ["row_names"]


def test_export_details_above_a_table_of_two_columns():
    table = read("Source,Shop\nDate,2024-01-01\n\nx,y\n" + "1,2\n" * 4)
    assert (table.column_names, table.n_rows, codes(table)) == (["x", "y"], 4, ["lines_skipped"])


def test_a_header_wider_than_every_row_is_not_a_title():
    with pytest.raises(InvalidInput, match="2 fields, but the table has 3 columns"):
        read("a,b,c\n" + "1,2\n" * 4)


def test_repeated_names_are_numbered():
    table = read("a,a,a_2,a\n1,2,3,4\n")
    assert table.column_names == ["a", "a_3", "a_2", "a_4"]
    assert codes(table) == ["duplicate_columns"]


def test_a_total_row_is_left_out_only_if_it_adds_up():
    summed = fit(as_text() + "Total,,,155\n")
    assert_same(summed.y, Y)
    assert codes(summed) == ["total_row"]
    company = fit(as_text() + "Total,3,2024-01-01,60\n")
    assert (len(company.y), codes(company)) == (6, ["possible_total_row"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"%PDF-1.7", "PDF"),
        (b"<!DOCTYPE html><p>Sign in", "HTML"),
        (bytes(range(256)), "not text"),
        (gzip.compress(b"a,b\n1,2\n" * 99, mtime=0)[:-9], "cut off"),
        ("a,b\n1,2".encode("utf-16")[:-1], "cut off"),
    ],
)
def test_what_is_not_a_table_is_named(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        read(content)

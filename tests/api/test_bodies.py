import gzip
import json

import pytest

from tests.support.api import as_csv, fit_body, make_rows, refused, succeeded
from tests.support.databases import row_counts

JSON = {"Content-Type": "application/json"}
GZIP = {**JSON, "Content-Encoding": "gzip"}
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
TABLE = as_csv(make_rows())


def part(name, content):
    return b'--b\r\nContent-Disposition: form-data; name="%s"\r\n\r\n%s\r\n' % (name, content)


def test_malformed_bodies_are_problems_and_leave_nothing(client, database):
    end = b"--b--\r\n"
    cases = [
        (b"", JSON, 422, "not valid"),
        (b'{"data": [', JSON, 422, "not valid"),
        (b'{"seed": NaN}', JSON, 422, "NaN"),
        (b'{"name": "\\ud800"}', JSON, 422, "Unicode"),
        (b"[1]", JSON, 422, "JSON object"),
        (b"[" * 100_000, JSON, 422, "MAX_JSON_DEPTH"),
        (b"{}", {}, 415, "missing"),
        (b"{}", {"Content-Type": "application/x-www-form-urlencoded"}, 415, "curl --json"),
        (TABLE, {"Content-Type": "text/csv"}, 415, "curl -F"),
        (b"{}", {**JSON, "Content-Encoding": "br"}, 415, "gzip"),
        (b"{}", GZIP, 400, "not gzip"),
        (gzip.compress(b"{}", mtime=0)[:-6], GZIP, 400, "truncated"),
        (b"x", {"Content-Type": "multipart/form-data"}, 400, "no boundary"),
        (b"x", {"Content-Type": "multipart/form-data; boundary=" + "b" * 999}, 400, "multipart"),
        (b"nonsense", FORM, 400, "multipart"),
        (part(b"target", b"y") + part(b"file", TABLE), FORM, 400, "ends before"),
        (b"--b\r\nX: y\r\n\r\nz\r\n" + end, FORM, 400, "no name"),
        (part(b"name", b"\xed\xa0\x80") + end, FORM, 422, "UTF-8"),
        (part(b"file", TABLE) * 2 + end, FORM, 422, "twice"),
        (part(b"file", b"cars.csv") + end, FORM, 422, "file=@"),
        (part(b"data", b"[]") + end, FORM, 422, "the part `file`"),
    ]
    for route in ("/fit", "/datasets"):
        for content, headers, status, cause in cases:
            assert cause in refused(client.post(route, content=content, headers=headers), status)
    assert row_counts(database) == {}


def test_a_file_under_another_name_is_refused(client):
    response = client.post("/datasets", files={"upload": ("t.csv", TABLE)})
    assert "belongs in `file`" in refused(response, 422)


def test_options_in_the_url_are_not_ignored(client):
    assert "not in the URL" in refused(client.post("/fit?seed=2", json=fit_body()), 422)


def test_an_error_does_not_echo_the_input(client):
    long = "z" * 2000
    for options in ({long: 1}, {"seed": long}, {"exclude": [[long]] * 1000}, {"dataset_id": long}):
        response = client.post("/fit", json=fit_body(**options))
        assert response.is_client_error and len(response.content) < 1000


def test_unknown_routes_and_methods_are_problems(client):
    assert "/docs" in refused(client.get("/nowhere"), 404)
    methods = {"/datasets": "GET, HEAD, POST", "/fit": "POST", "/jobs/1": "DELETE, GET, HEAD"}
    for path, allowed in methods.items():
        response = client.put(path)
        assert allowed in refused(response, 405)
        assert response.headers["allow"] == allowed


@pytest.mark.parametrize(
    "send",
    [
        lambda body: {"content": body, "headers": JSON},
        lambda body: {"content": iter([body]), "headers": JSON},
        lambda body: {"content": gzip.compress(body), "headers": GZIP},
    ],
    ids=["declared", "chunked", "gzip"],
)
def test_the_body_limit_is_exact(make_client, send):
    client = make_client(max_body_bytes=5000)
    body = json.dumps({"data": make_rows(5)}).encode()
    succeeded(client.post("/datasets", **send(body.ljust(5000))), 201)
    assert "5,000 bytes" in refused(client.post("/datasets", **send(body.ljust(5001))), 413)
    assert client.app.state.runtime.pending_bytes == 0


def test_the_parts_of_a_form_are_limited(make_client):
    client = make_client(max_form_parts=3)
    upload = {"file": TABLE}
    succeeded(client.post("/datasets", files=upload, data={"na_values": ["p", "q"]}), 201)
    response = client.post("/datasets", files=upload, data={"na_values": ["p", "q", "r"]})
    assert "MAX_FORM_PARTS" in refused(response, 422)

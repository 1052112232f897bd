import re

import pytest

from tests.support.api import refused


@pytest.fixture
def client(make_client):
    return make_client(api_keys=["pages-need-no-key"])


def test_the_docs_page_loads_everything_from_this_server(client):
    page = client.get("/docs").text
    addresses = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert len(addresses) == 4 and "//" not in "".join(addresses)
    for address in addresses:
        assert client.get(f"/{address}").status_code == 200
    refused(client.get("/docs/__init__.py"), 404)


def test_web_files_come_with_a_strict_policy_and_nothing_else_is_served(
    client, tmp_path, monkeypatch
):
    web = tmp_path / "web"
    web.mkdir()
    (web / "index.html").write_text("<h1>page</h1>")
    (web / "app.js").write_text("start()")
    (tmp_path / "private.txt").write_text("private")
    monkeypatch.setattr("service.api.routes.pages.WEB_DIRECTORY", web)
    for path, text in (("/", "<h1>page</h1>"), ("/static/app.js", "start()")):
        response = client.get(path)
        policy = response.headers["content-security-policy"]
        assert response.text == text
        assert "default-src 'none'" in policy and "unsafe" not in policy
    for path in (
        "absent.js",
        "",
        "%2E%2E/private.txt",
        f"{tmp_path}/private.txt",
        "%00",
        "a" * 999,
    ):
        refused(client.get(f"/static/{path}"), 404)

"""One server for all the page's tests, and pages that fail a test if they misbehave."""

import os

import pytest

from tests.support.processes import Server
from tests.web.browser import CHROMIUM, PATIENCE_MILLISECONDS, chromium, open_model_id

# The browser logs every refusal and broken connection, which some tests cause on purpose.
EXPECTED_LOG = (*(f"status of {status}" for status in (401, 403, 404, 409, 422)), "ERR_CONNECTION")


# Not for the session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        reason = "the page's tests need `chromium` on PATH (Debian: apt-get install chromium)"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(tmp_path_factory, session_database_url):
    with Server(tmp_path_factory.mktemp("web"), database_url=session_database_url) as server:
        yield server


@pytest.fixture
def visit(browser):
    """`visit(server, **context)` opens the page, and watches it until the test ends.

    Name it after `start_server`, so that the page is closed before its server goes.
    """
    contexts, faults = [], []

    def on_console(entry):  # a breach of the Content-Security-Policy is logged as an error
        provoked = "/static/" not in entry.location["url"] and any(
            text in entry.text for text in EXPECTED_LOG
        )
        if entry.type == "error" and not provoked:
            faults.append(entry.text)

    def open_page(server, model=None, **options):
        def on_request(request):
            if not request.url.removeprefix("blob:").startswith(f"{server.url}/"):
                faults.append(f"a request to {request.url}")

        server.wait_for("all kernels ready")  # compiling may outlast the browser's patience
        contexts.append(browser.new_context(base_url=server.url, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("request", on_request)
        page.goto(f"/?model={model['model_id']}" if model else "/")
        if model:
            assert open_model_id(page) == model["model_id"]
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page(visit, server):
    return visit(server)

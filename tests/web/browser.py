"""Headless Chromium, and the steps that a user takes on the page."""

import csv
import io
import os
import re
import shutil
import subprocess
from contextlib import closing, contextmanager

import orjson
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import wait_until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# Keep the browser's own traffic off the network.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MILLISECONDS = 30_000


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)) as browser,
    ):
        yield browser


def choose_file(page, section, text, name="table.csv"):
    content = text if isinstance(text, bytes) else text.encode()
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    page.locator(f"{section} input[type=file]").set_input_files(file)


def start_fit(page, target=None, learner="tree", **advanced):
    """A forest is quicker than the page's own choice. `learner=None` leaves the form's."""
    if learner:
        page.locator("[name=learner]").select_option(learner)
    if target:
        page.get_by_label("Column to predict").select_option(target)
    if advanced and page.locator("#advanced").get_attribute("open") is None:
        page.get_by_text("Advanced options").click()
    for name, value in advanced.items():
        page.locator(f"#advanced [name={name}]").fill(str(value))
    page.get_by_role("button", name="Fit the model").click()


def fit(page, target=None, **advanced):
    """Fits the table on the page, and returns the model's id once its answers are drawn."""
    start_fit(page, target, **advanced)
    expect(page.locator("#job")).to_be_hidden()
    return open_model_id(page)


def open_model_id(page):
    expect(page.locator("#what-if .headline")).to_be_visible()
    settle(page)
    return page.url.partition("?model=")[2]


def settle(page):
    """A chart is drawn a frame after its answer is shown."""
    expect(page.locator("[aria-busy], .chart:empty:visible")).to_have_count(0)


def run_curl(page, section, directory, **variables):
    command = page.locator(f"{section} > .curl code").text_content()
    environment = {"PATH": os.environ["PATH"], **variables}
    shell = ["bash", "-c", command]
    done = subprocess.run(shell, cwd=directory, env=environment, capture_output=True, check=True)
    return orjson.loads(done.stdout or b"null")


def held_request(page, pattern, action):
    """Runs `action`, and holds back the first matching request until `.continue_()`."""
    held = []
    page.route(pattern, lambda route: held.append(route), times=1)
    action()
    wait_until(
        lambda: page.wait_for_timeout(1) or held
    )  # Playwright calls back only while it waits
    return held[0]


def download(page, button):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    return started.value


def downloaded_rows(page, delimiter=","):
    text = download(page, "Download CSV").path().read_bytes().decode()
    assert text.startswith("\ufeff")
    return list(csv.DictReader(io.StringIO(text[1:], newline=""), delimiter=delimiter))


def refit(page, server, button):
    """Presses a button that fits again, and returns the new model once it is open."""
    before = page.url
    page.get_by_role("button", name=button).click()
    expect(page).not_to_have_url(before)
    return server.client.get(f"/models/{open_model_id(page)}").json()


def numbers_in(text):
    return [float(found.replace(",", "")) for found in re.findall(r"-?\d[\d,]*\.?\d*", text)]

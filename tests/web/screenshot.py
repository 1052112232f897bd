"""Remakes the README's picture of the page: `python -m tests.web.screenshot`."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.support.processes import Server
from tests.web.browser import chromium, fit

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "figures" / "page.png"


def main():
    # With no settings, the server keeps its database in the directory that it runs in.
    with (
        tempfile.TemporaryDirectory() as directory,
        Server(Path(directory)) as server,
        chromium() as browser,
    ):
        server.wait_for("all kernels ready")
        page = browser.new_page(viewport={"width": 1040, "height": 800})
        page.goto(server.url)
        page.get_by_role("button", name="Use the example").click()
        fit(page, learner=None, seed=1)
        expect(page.locator("#effect .chart svg")).to_be_visible()
        page.evaluate("scrollTo(0, 0)")
        first, last = (page.locator(card).bounding_box() for card in ("#model", "#effect"))
        top, bottom = first["y"] - 14, last["y"] + last["height"] + 14
        area = {"x": 0, "y": top, "width": 1040, "height": bottom - top}
        page.screenshot(path=PICTURE, clip=area, full_page=True)


if __name__ == "__main__":
    main()

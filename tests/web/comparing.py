"""Comparing what the page shows with what the API answers."""

import numpy as np
import pytest

from tests.web.browser import numbers_in


def ask(server, path, **body):
    return server.client.post(path, json=body).raise_for_status().json()


def typical_row(model):
    return {feature["name"]: feature["example"] for feature in model["features"]}


def assert_shows(text, interval, scale=1):
    lower, upper = scale * interval["lower"], scale * interval["upper"]
    assert numbers_in(text)[-2:] == pytest.approx([lower, upper], abs=(upper - lower) / 40)


def assert_proportional(pixels, values, sign):
    slope, intercept = np.polyfit(values, pixels, 1)
    assert np.sign(slope) == sign
    assert pixels == pytest.approx(slope * np.array(values) + intercept, abs=0.01)


def attributes(locator, *names):
    script = "(all, names) => all.flatMap(e => names.map(n => parseFloat(e.getAttribute(n))))"
    return locator.evaluate_all(script, names)

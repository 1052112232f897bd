"""Small tables with a known shape, and models fitted on them behind the page's back."""

import csv
import io
from datetime import date, timedelta

import numpy as np


def as_csv(header, rows):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue()


def sales(n_rows=120):
    """A number, a category, a date and a time; `sales` rises with `size`."""
    rng = np.random.default_rng(0)
    rows = []
    for row in range(n_rows):
        size = round(rng.uniform(0, 10), 2)
        day = date(2023, 1, 1) + timedelta(days=6 * (row % 120))
        shop = ("north", "south", "west")[row % 3]
        rows.append([size, shop, day, f"{row % 24:02}:30", round(10 * size + rng.normal(), 2)])
    return as_csv(["size", "shop", "day", "hour", "sales"], rows)


def flowers(header=("length", "soil", "kind"), labels=("iris", "lily", "rose"), soils="AB"):
    """Overlapping classes, in order of `length`."""
    rng = np.random.default_rng(1)
    kinds = rng.integers(len(labels), size=120)
    rows = [[round(k + rng.normal(0, 0.5), 2), rng.choice(list(soils)), labels[k]] for k in kinds]
    return as_csv(header, rows)


def visits(n_sites=40):
    """Ten rows at each site, which has an effect of its own that `altitude` gives away."""
    rng = np.random.default_rng(2)
    rows = []
    for site in range(n_sites):
        altitude, effect = round(rng.uniform(), 4), rng.normal(0, 2)
        for _ in range(10):
            dose, weight = round(rng.uniform(), 3), rng.integers(1, 4)
            y = round(20 + dose + effect + rng.normal(0, 0.3), 3)
            rows.append([f"s{site}", len(rows), weight, altitude, dose, y])
    return as_csv(["site", "step", "weight", "altitude", "dose", "y"], rows)


def slope(n_rows=200, seed=3, shift=0):
    """`y` follows the last feature only. The first has many levels."""
    rng = np.random.default_rng(seed)
    rows = []
    for row in range(n_rows):
        noise, x = rng.uniform(size=2).round(4)
        rows.append([f"c{row % 23}", noise, x, round(10 * x + shift + rng.normal(), 3)])
    return as_csv(["city", "noise", "x", "y"], rows)


def leaky():
    """`copy` gives `y` away."""
    rows = [[i % 11, i % 3, 2 * y + 1, y] for i in range(120) for y in [(i * 37) % 101]]
    return as_csv(["x", "unused", "copy", "y"], rows)


def stored_model(server, text, target, **options):
    fields = {"target": target, "n_trees": 200, "seed": 1, **options}
    fields = {name: value for name, value in fields.items() if value is not None}
    return server.client.post("/fit", files={"file": text}, data=fields).raise_for_status().json()

"""The request examples of /docs. Each runs as shown, once the one for /fit has made its model."""

from typing import Any

MODEL_NAME = "example-rents"

# Made-up flats: floor area in square metres, district, monthly rent.
_FLATS: list[list[Any]] = [
    [28, "centre", 790], [34, "suburb", 560], [37, "centre", 930], [41, "suburb", 610],
    [45, "centre", 1010], [48, "suburb", 720], [52, "centre", 1180], [55, "suburb", 750],
    [58, "centre", 1220], [62, "suburb", 880], [65, "centre", 1390], [69, "suburb", 900],
    [72, "centre", 1450], [76, "suburb", 1030], [80, "centre", 1640], [84, "suburb", 1070],
    [88, "centre", 1710], [93, "suburb", 1210], [99, "centre", 1930], [105, "suburb", 1300],
]  # fmt: skip
_TABLE = {"columns": ["area", "district", "rent"], "data": _FLATS}
ROWS = [{"area": 60, "district": "centre"}, {"area": 60, "district": "suburb"}]

DATASET: dict[str, Any] = {"name": "rents", "data": _TABLE}
PREVIEW: dict[str, Any] = {"data": _TABLE}
FIT: dict[str, Any] = {"name": MODEL_NAME, "target": "rent", "seed": 1, "data": _TABLE}
LABELS = {"description": "Monthly rents of flats.", "tags": {"team": "lettings"}}
TENSORS = {
    "inputs": [
        {"name": "area", "datatype": "FP64", "shape": [2], "data": [60, 60]},
        {"name": "district", "datatype": "BYTES", "shape": [2], "data": ["centre", "suburb"]},
    ],
    "outputs": [{"name": "prediction"}, {"name": "lower"}, {"name": "upper"}],
}
RECALIBRATE: dict[str, Any] = {
    "model_id": MODEL_NAME,
    "data": _TABLE | {"data": [[area + 2, at, rent + 150] for area, at, rent in _FLATS]},
}

"""The CSV that the page writes must be the one that the server would."""

import numpy as np
import pytest

from jackpine.tables import write_csv
from tests.web.browser import choose_file, download, settle
from tests.web.tables import flowers, stored_model

FORMULAS = [
    *["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\rx", "\n", "  =1", "\u200b=1", "\x01=1"],
    *["\uff1d1", "\u00a0+1", "\x85=1", "a;=1", 'a; "=1', "a\t@b\n-c", "a,=1", 'say "a"', "a=1"],
    *["-1", "+1.5e-3", "-1\n", "-\u0661", "-.5", "-", "", "é"],
]


@pytest.mark.parametrize(
    ("labels", "task"),
    [
        ((1, 2, 3), "regression"),
        (("=1+1", 'a;@"b"', "c,d"), "classification"),
        ((10, 2, -1), "classification"),
        ((1.0, 2.5, 1e-7), "classification"),
        ((2**60, 2**60 + 1), "classification"),
        (("true", "false"), "classification"),
    ],
    ids=["numbers", "formulas", "integers", "floats", "long integers", "booleans"],
)
def test_one_request_gives_the_plot_and_the_servers_own_csv(visit, server, labels, task):
    model = stored_model(server, flowers(labels=labels), "kind", task=task, n_trees=60)
    page, paths = visit(server, model), []
    page.on("request", lambda request: paths.append(request.url.rpartition("/")[2]))
    rows = "length,soil\n0,A\n1,B\n2,A\n99,C\n"
    choose_file(page, "#batch", rows)
    saved = download(page, "Download CSV").path().read_bytes()
    settle(page)
    assert paths.count("predict-with-interval") == 1
    wanted = "prediction_set" if model["classes"] else "prediction_interval"
    direct = server.client.post(
        "/predict-with-interval",
        files={"file": rows},
        data={"model_id": model["model_id"], wanted: True},
        headers={"Accept": "text/csv"},
    )
    assert saved == direct.content


def test_cells_are_guarded_and_written_as_by_the_server(page):
    rng = np.random.default_rng(0)
    numbers = (rng.normal(size=200) * 10.0 ** rng.integers(-30, 30, 200)).tolist()
    cells = [*FORMULAS, *numbers, 0.0, -0.0, 2.0, 1e-4, 1e-5, 1e15, 1e16, 1e300, True]
    written = page.evaluate(
        """async cells => {
            const { csvCell } = await import("/static/common/csv.js");
            return cells.map(csvCell);
        }""",
        cells,
    )
    assert [f"a,b\r\n{cell},x\r\n".encode() for cell in written] == [
        write_csv({"a": [cell], "b": ["x"]}) for cell in cells
    ]

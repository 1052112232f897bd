"""Fitting from files and datasets; finding, moving and deleting models."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import jackpine
from jackpine.client import models
from tests.support.api import as_csv, make_rows, succeeded


def test_a_file_a_dataset_and_records_make_the_same_model(client, shared_server, tmp_path):
    records, path = make_rows(), tmp_path / "table.txt"
    path.write_bytes(as_csv(records, ";").replace(b".", b","))
    stored = succeeded(shared_server.client.post("/datasets", json={"data": records}), 201)
    options = {"n_trees": 40, "seed": 2}
    fits = [
        client.fit(records, "y", **options),
        client.fit(path, target="y", delimiter=";", decimal=",", **options),
        client.fit(str(path), target=2, decimal=",", **options),
        client.fit(dataset_id=stored["dataset_id"], target="y", **options),
    ]
    assert len({model.predict_interval(records).lower.tobytes() for model in fits}) == 1
    assert fits[-1].dataset_id == stored["dataset_id"]
    assert client.fit(path, target="y", na_values=[records[0]["group"]], features=["x", "group"],
                      **options).summary.features[1].levels == ["b"]  # fmt: skip


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c, X, y: c.fit(X, y, random_state=1), "`seed`"),
        (lambda c, X, y: c.fit(X, y, sep=";"), "`delimiter`"),
        (lambda c, X, y: c.fit(X, y, target="y"), "both give the target"),
        (lambda c, X, y: c.fit(X, y, dataset_id="d"), "either"),
        (lambda c, X, y: c.fit(), "either"),
        (lambda c, X, y: c.fit(X, y[1:]), "59 values"),
        (lambda c, X, y: c.fit("table.csv", y), "as `target`"),
        (lambda c, X, y: c.fit("absent.csv", target="y"), "Cannot read 'absent.csv'"),
        (lambda c, X, y: c.import_model(X), "ndarray cannot be imported"),
        (lambda c, X, y: c.close() or c.models(), "closed"),
    ],
)
def test_a_mistake_is_named_before_anything_is_sent(client, relay, rows, call, cause):
    with pytest.raises(jackpine.InvalidInput, match=cause):
        call(client, *rows)
    assert relay.seen == []


def test_a_column_of_lists_fails_only_a_fit_that_uses_it(client, rows):
    _, y = rows
    table = {"lists": [[1]] * 60, "x": list(range(60))}
    with pytest.raises(jackpine.InvalidInput, match=r"'lists'.*lists or records"):
        client.fit(table, y)
    assert client.fit(table, y, exclude=["lists"], n_trees=20).summary.n_rows == 60


@pytest.mark.parametrize("name", ["plain", "a/b", "..", "50% off? #1", "import", "größe"])
def test_a_name_finds_its_newest_model(client, rows, name):
    with pytest.raises(jackpine.NotFound):
        client.model(name)
    older, newer = (client.fit(*rows, n_trees=20, name=name) for _ in range(2))
    assert client.model(name).model_id == newer.model_id
    newer.delete()
    assert client.model(name).model_id == older.model_id
    with pytest.raises(jackpine.NotFound):
        newer.predict(rows[0])


def test_models_come_from_every_page(client, shared_server, rows, monkeypatch):
    monkeypatch.setattr(models, "PAGE_SIZE", 2)
    with ThreadPoolExecutor(3) as pool:  # where no signal handler can be set
        list(pool.map(lambda _: client.fit(*rows, n_trees=20), range(3)))
    listed = succeeded(shared_server.client.get("/models?limit=500"))["models"]
    assert [model.model_id for model in client.models()] == [m["model_id"] for m in listed]


def test_a_local_or_a_remote_model_can_be_imported(client, rows):
    local = jackpine.ForestRegressor(40, random_state=1).fit(*rows)
    copy = client.import_model(client.import_model(local), name="a copy")
    assert client.model("a copy").model_id == copy.model_id
    assert (copy.predict(rows[0]) == local.predict(rows[0])).all()
    with pytest.raises(jackpine.InvalidInput, match="regression model"):
        copy.predict_proba(rows[0])

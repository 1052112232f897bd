import pytest

from tests.support.api import as_csv, ask, fit, make_rows, predict, refused, succeeded
from tests.support.databases import row_counts


def test_a_dataset_reports_its_columns_and_how_it_was_read(client):
    upload = {"file": ("flats.csv", b"area;district\n1,5;north\n-9;south\n2,5;north\n")}
    response = client.post("/datasets", files=upload, data={"na_values": "-9"})
    dataset = succeeded(response, 201)
    assert (dataset["name"], dataset["n_rows"]) == ("flats.csv", 3)
    assert [(c["name"], c["type"], c["missing"]) for c in dataset["columns"]] == [
        ("area", "numeric", 1),
        ("district", "categorical", 0),
    ]
    assert (dataset["reading"]["delimiter"], dataset["reading"]["decimal"]) == (";", ",")
    assert succeeded(client.get(response.headers["location"])) == dataset


@pytest.mark.parametrize("resource", ["datasets", "models", "jobs"])
def test_lists_are_paged_newest_first(client, resource):
    for name in "abc":
        fit(client, name=name)
    pages = [succeeded(client.get(f"/{resource}?limit=2&offset={start}")) for start in (0, 2, 4)]
    assert [[entry["name"] for entry in page[resource]] for page in pages] == [
        ["c", "b"],
        ["a"],
        [],
    ]
    assert {page["total"] for page in pages} == {3}
    assert "`limit`" in refused(client.get(f"/{resource}?limit=0"), 422)
    assert "`offset`" in refused(client.get(f"/{resource}?offset={10**30}"), 422)


def test_a_model_outlives_its_dataset_and_deleting_both_frees_everything(make_client, database):
    client = make_client()
    model = fit(client)
    before = predict(client, model["model_id"])
    assert client.delete(f"/datasets/{model['dataset_id']}").status_code == 204
    refused(client.get(f"/datasets/{model['dataset_id']}"), 404)
    assert predict(make_client(), model["model_id"]) == before
    assert client.delete(f"/models/{model['model_id']}").status_code == 204
    refused(client.delete(f"/models/{model['model_id']}"), 404)
    assert row_counts(database) == {"jobs": 1}


def test_a_name_means_the_newest_model_of_that_name(client):
    old, new = (fit(client, name="rents", seed=seed)["model_id"] for seed in (1, 2))
    assert succeeded(ask(client, "rents"))["model_id"] == new
    refused(client.delete("/models/rents"), 404)
    client.delete(f"/models/{new}")
    assert succeeded(client.get("/models/rents"))["model_id"] == old


def test_the_cache_stays_within_its_bytes(make_client):
    roomy = make_client()
    model_ids = [fit(roomy, seed=seed)["model_id"] for seed in range(3)]
    limit = roomy.app.state.runtime.services.models.cache.nbytes // 2
    tight = make_client(cache_bytes=limit)
    for model_id in model_ids * 2:
        assert predict(tight, model_id) == predict(roomy, model_id)
        assert 0 < tight.app.state.runtime.services.models.cache.nbytes <= limit


def test_awkward_text_stays_text(make_client):
    client, name = make_client(), "Robert'); DROP TABLE models;-- %s :x é😀\u00a0\u200c?"
    rows = [{"x": row["x"], name: f"{row['group']}\\u0000'", "y": row["y"]} for row in make_rows()]
    model_id = fit(client, name=name, data=rows)["model_id"]
    answer = succeeded(ask(make_client(), name, data=rows[:1]))
    assert (answer["model_id"], answer["predictions"][0]["flags"].count("unseen_category")) == (
        model_id,
        0,
    )
    dataset = succeeded(client.post("/datasets", json={"data": rows, "name": "a\0b"}), 201)
    assert succeeded(client.get(f"/datasets/{dataset['dataset_id']}"))["name"] == "a\0b"


def test_odd_identifiers_are_simply_not_found(client):
    for text in ("%00", "%ED%A0%80", "%FF", "%0D%0AX:y", "' OR 1=1 --", "f" * 32, "f" * 5000):
        for resource in ("datasets", "models", "jobs"):
            assert len(refused(client.get(f"/{resource}/{text}"), 404)) < 200
            refused(client.delete(f"/{resource}/{text}"), 404)
    for text in ("", "\0", "a\0b", "f" * 32 + "\n"):
        refused(ask(client, text), 404)
        refused(client.post("/fit", json={"dataset_id": text, "target": "y"}), 404)


def test_an_odd_file_name_is_stored_as_printable_text(client):
    body = (
        b'--b\r\nContent-Disposition: form-data; name="file"; filename="a\0\xed\xa0\x80\x1b.csv"'
        b"\r\n\r\n" + as_csv(make_rows()) + b"\r\n--b--\r\n"
    )
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    name = succeeded(client.post("/datasets", content=body, headers=headers), 201)["name"]
    assert name.isprintable() and name.endswith(".csv")

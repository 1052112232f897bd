import numpy as np
import pytest
import sqlalchemy as sa

from jackpine.errors import CorruptData, NotFound
from service.store import blobs
from service.store.schema import blobs as blob_table
from service.store.schema import chunks
from tests.support.databases import execute, row_counts

CONTENT = np.random.default_rng(0).bytes(1000)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 50)


def store(database, *pieces):
    with database.write() as connection:
        return blobs.write(connection, pieces)


@pytest.mark.parametrize("size", [0, 1, 49, 50, 51, 400, 401, 1000])
def test_pieces_come_back_end_to_end(database, size):
    content = CONTENT[:size]
    blob_id = store(database, content[:7], b"", memoryview(content)[7:])
    assert blobs.read(database, blob_id, "It") == content
    assert all(len(row.content) <= 50 for row in database.read(chunks.select()))


@pytest.mark.parametrize("start", [0, 400, 950])
@pytest.mark.parametrize(
    "damage",
    [
        chunks.update().values(content=bytes(50)),
        chunks.update().values(content=b"", crc32=0),
        chunks.update().values(crc32=chunks.c.crc32 + 1),
        chunks.delete(),
    ],
    ids=["overwritten", "emptied", "checksum", "missing"],
)
def test_damage_is_found_and_located(database, damage, start):
    blob_id = store(database, CONTENT)
    execute(database, damage.where(chunks.c.start == start))
    with pytest.raises(CorruptData, match=f"Model m is corrupt.* byte {start} "):
        blobs.read(database, blob_id, "Model m")


def test_a_blob_deleted_while_it_is_read_is_missing_rather_than_corrupt(database, monkeypatch):
    blob_id, read = store(database, CONTENT), database.read

    def read_then_delete(query, parameters=None):
        rows = read(query, parameters)
        if parameters:
            execute(database, blob_table.delete())
        return rows

    monkeypatch.setattr(database, "read", read_then_delete)
    with pytest.raises(NotFound):
        blobs.read(database, blob_id, "It")


def test_an_error_undoes_the_whole_write(database):
    with pytest.raises(ZeroDivisionError), database.write() as connection:
        blobs.write(connection, [CONTENT])
        assert connection.scalar(sa.select(sa.func.count()).select_from(chunks)) == 20
        raise ZeroDivisionError
    assert row_counts(database) == {}

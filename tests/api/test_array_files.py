import io
import zipfile

import numpy as np
import pytest
from numpy.lib import format as npy

from jackpine.errors import InvalidInput, JackpineError, LimitExceeded, TooLarge
from service.api.array_files import read_archive, read_array
from service.limits import ServerLimits

MATRIX = np.arange(6).reshape(2, 3)


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def header_only(shape):
    return saved(
        npy.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("dtype", ["u1", ">i4", "f2", ">f8"])
@pytest.mark.parametrize("order", "CF")
def test_reads_what_numpy_saves(save, dtype, order):
    content = saved(save, MATRIX.astype(dtype, order=order))
    assert np.array_equal(read_array(content, "inbag", ServerLimits()), MATRIX)


def test_arrays_are_found_by_name():
    content = saved(np.savez, other=MATRIX, inbag=MATRIX + 1, predictions=MATRIX + 2)
    assert [a[0, 0] for a in read_archive(content, ["predictions", "inbag"], ServerLimits())] == [
        2,
        1,
    ]
    with pytest.raises(InvalidInput, match="no array named `inbag`"):
        read_array(saved(np.savez, predictions=MATRIX), "inbag", ServerLimits())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.save, MATRIX.astype(object)), "pickled"),
        (saved(np.savez, MATRIX.astype(object)), "pickled"),
        (saved(np.save, MATRIX.astype(complex)), "complex"),
        (saved(np.save, MATRIX.astype(str)), "not plain numbers"),
        (saved(np.save, np.zeros((2, 2, 2))), "matrix"),
        (saved(np.save, np.zeros((2, 0))), "empty"),
        (saved(np.save, MATRIX)[:-1], "cut short"),
        (header_only((-2, -3)), "matrix"),
        (saved(np.savez, MATRIX)[:-30], "not a readable"),
        (b"1,2\n3,4\n", "not a readable"),
        (b"", "not a readable"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refuses_other_files(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_array(content, "inbag", ServerLimits())


def test_sizes_are_checked_before_anything_is_read():
    with pytest.raises(LimitExceeded, match="cells"):
        read_array(header_only((10**9, 10**9)), "inbag", ServerLimits())
    content = saved(np.savez_compressed, np.zeros((300, 300)))
    with pytest.raises(TooLarge, match="720,128 bytes"):
        read_array(content, "inbag", ServerLimits(max_body_bytes=100 * len(content)))


def test_refuses_compression_that_cannot_be_bounded():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("inbag.npy", saved(np.save, MATRIX))
    with pytest.raises(InvalidInput, match=r"numpy\.savez"):
        read_array(stream.getvalue(), "inbag", ServerLimits())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("save", [np.save, np.savez_compressed])
def test_any_damaged_byte_gives_an_array_or_a_named_error(save):
    content, refusals = saved(save, MATRIX), 0
    for at in range(len(content)):
        for byte in b"\0\x01\xff'(9b,":
            try:
                read_array(
                    content[:at] + bytes([byte]) + content[at + 1 :], "inbag", ServerLimits()
                )
            except JackpineError:
                refusals += 1
    assert refusals > len(content)

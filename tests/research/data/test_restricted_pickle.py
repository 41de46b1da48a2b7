import pickle
import struct
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.research.data import restricted_pickle
from semodem.research.data.restricted_pickle import as_byte_array, read_pickle
from semodem.support.errors import SemodemError

MATRIX = np.arange(250, 262).astype(np.uint8).reshape(3, 4)
PLAIN = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text()
    | st.binary(min_size=1),
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(st.text(max_size=9), inner),
    max_leaves=12,
)


def read(folder, content):
    (folder / "batch").write_bytes(content)
    return read_pickle(folder / "batch")


def test_plain_data_reads_as_python_wrote_it(tmp_path):
    @settings(derandomize=True, deadline=None, database=None, max_examples=60)
    @given(PLAIN, st.integers(2, 5))
    def check(value, protocol):
        assert read(tmp_path, pickle.dumps([value, value], protocol)) == [value, value]

    check()


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T], ids=["rows first", "columns first"])
def test_byte_arrays(tmp_path, protocol, matrix):
    assert np.array_equal(as_byte_array(read(tmp_path, pickle.dumps(matrix, protocol))), matrix)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:dtype")
def test_a_batch_as_python_2_wrote_the_official_ones(tmp_path):
    content = (
        b"\x80\x02}q\x01(U\x06labelsq\x02]q\x03(K\x06K\x09K\x09eU\x04dataq\x04"
        b"cnumpy.core.multiarray\n_reconstruct\nq\x05cnumpy\nndarray\nq\x06K\x00\x85U\x01b\x87Rq\x07"
        b"(K\x01M\x03\x00M\x04\x00\x86cnumpy\ndtype\nq\x08U\x02u1K\x00K\x01\x87Rq\x09"
        b"(K\x03U\x01|NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tb\x89T"
        + struct.pack("<I", 12)
        + MATRIX.tobytes()
        + b"tbu."
    )
    assert np.array_equal(pickle.loads(content, encoding="bytes")[b"data"], MATRIX)
    batch = read(tmp_path, content)
    assert batch["labels"] == [6, 9, 9]
    assert np.array_equal(as_byte_array(batch["data"]), MATRIX)


@pytest.mark.parametrize("protocol", range(6))
def test_no_code_runs(tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    content = pickle.dumps({"data": Marker()}, protocol)
    with pytest.raises(SemodemError, match=r"no code from a file is ever run|not a pickle of plain data"):
        read(tmp_path, content)
    assert not (tmp_path / "ran").exists()
    pickle.loads(content)["data"].close()
    assert (tmp_path / "ran").exists()


def test_an_array_of_objects_is_no_byte_array(tmp_path):
    assert as_byte_array(read(tmp_path, pickle.dumps(MATRIX.astype(object)))) is None


@pytest.mark.parametrize("limit", ["MAX_PICKLE_BYTES", "MAX_PICKLE_OPCODES"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(restricted_pickle, limit, 50)
    with pytest.raises(SemodemError, match=r"than (the limit of )?50 "):
        read(tmp_path, pickle.dumps(list(range(99))))


GIGABYTE = struct.pack("<I", 2**30)
TEXT = b"X" + struct.pack("<I", 50_000) + b"a" * 50_000 + b"q\x01"
CLAIMS = {
    "bytes": b"B" + GIGABYTE,
    "bytearray": b"\x96" + GIGABYTE + bytes(4),
    "frame": b"\x95" + GIGABYTE + bytes(4) + b"N",
    "memo index": b"Nr" + GIGABYTE,
    "array shape": b"cnumpy\nndarray\nJ" + GIGABYTE + b"\x85R",
    "copies of a string": b"c_codecs\nencode\nq\x00"
    + TEXT
    + b"Vlatin1\nq\x02"
    + b"h\x00h\x01h\x02\x86R" * 999,
    "a string as arguments": b"cnumpy\ndtype\nq\x00" + TEXT + b"h\x00h\x01R" * 999,
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_small_file_cannot_claim_much_memory(tmp_path, claim):
    tracemalloc.start()
    try:
        with suppress(SemodemError):
            assert as_byte_array(read(tmp_path, b"\x80\x05" + CLAIMS[claim] + b".")) is None
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("content", [b"}%bNs", b"}(%bNu", b"(%bNd", b"(%b\x91", b"\x8f(%b\x90"])
def test_a_tuple_is_never_hashed(tmp_path, content):
    with pytest.raises(SemodemError, match=r"not a short string|not a pickle of plain data"):
        read(tmp_path, b"\x80\x04" + content % b")\x85\x85" + b".")

import pickle
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.data import plain_pickle
from semodem.data.plain_pickle import as_byte_array, read_plain_pickle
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
    return read_plain_pickle(folder / "batch")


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
    with pytest.raises(SemodemError, match=r"no code from a file is ever run|no pickle of plain data"):
        read(tmp_path, content)
    assert not (tmp_path / "ran").exists()
    pickle.loads(content)["data"].close()
    assert (tmp_path / "ran").exists()


def test_an_array_of_objects_is_no_byte_array(tmp_path):
    assert as_byte_array(read(tmp_path, pickle.dumps(MATRIX.astype(object)))) is None


@pytest.mark.parametrize("limit", ["MAX_PICKLE_BYTES", "MAX_PICKLE_STEPS"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(plain_pickle, limit, 50)
    with pytest.raises(SemodemError, match=r"than (the limit of )?50 "):
        read(tmp_path, pickle.dumps(list(range(99))))

import json
import tarfile
import warnings
import zipfile

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.io.recordings import Annotation, Metadata, choose_destination, open_recording
from semodem.io.recordings.sigmf_document import SigmfDocument
from semodem.support.errors import SemodemError, SemodemNotice

SAMPLES = np.random.default_rng(0).uniform(-0.9, 0.9, 100_000).astype(np.float32).view(np.complex64)
METADATA = Metadata(
    2e6, 4, 433.92e6, (Annotation(0, 100, "frame 0", "image 0"), Annotation(100, 50, "frame 1"))
)


def write(path, samples=SAMPLES, sample_format=None):
    choose_destination(path, sample_format).write(np.array_split(samples, 3), lambda: METADATA)
    return path


def read(path, raw_format=None):
    with open_recording(path, raw_format) as recording:
        return np.concatenate(list(recording.chunks()))


def foreign(folder, content, captures=(), annotations=(), data="other.sigmf-data", **fields):
    description = {f"core:{key}": value for key, value in ({"datatype": "cf32_le"} | fields).items()}
    document = {"global": description, "captures": list(captures), "annotations": list(annotations)}
    (folder / "other.sigmf-meta").write_text(json.dumps(document))
    (folder / data).write_bytes(content)
    return folder / "other.sigmf-meta"


@pytest.mark.parametrize(
    ("name", "dtype", "zero", "scale"),
    [
        ("a.cf32", "<f4", 0, 1),
        ("a.cs16", "<i2", 0, 32768),
        ("a.CS8", "i1", 0, 128),
        ("a.cu8", "u1", 128, 128),
    ],
)
def test_raw_files_hold_interleaved_i_and_q(tmp_path, name, dtype, zero, scale):
    stored = (np.fromfile(write(tmp_path / name), dtype).astype(float) - zero).view(complex) / scale
    np.testing.assert_allclose(stored, SAMPLES, atol=0 if scale == 1 else 0.71 / scale)
    np.testing.assert_array_equal(read(tmp_path / name), stored)


@pytest.mark.parametrize("name", ["a.cs16", "a.cs8", "a.cu8"])
def test_loud_samples_are_scaled_not_clipped(tmp_path, name):
    with pytest.warns(SemodemNotice, match="scaled down"):
        stored = read(write(tmp_path / name, 50 * SAMPLES))
    np.testing.assert_allclose(stored, SAMPLES / 0.9, atol=0.02)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a", "a.sigmf", "v1.2.sigmf-meta"])
@pytest.mark.parametrize("sample_format", [None, "cs16"])
def test_the_sigmf_package_reads_what_we_write(tmp_path, name, sample_format):
    path = write(tmp_path / name, sample_format=sample_format if name != "a" else None)
    theirs = sigmf.fromfile(str(path))
    theirs.validate()
    np.testing.assert_allclose(theirs.read_samples(), SAMPLES, atol=1e-4)
    assert [note["core:sample_count"] for note in theirs.get_annotations()] == [100, 50]
    with open_recording(path) as recording:
        assert recording.metadata == METADATA


@pytest.mark.parametrize(
    "datatype", ["cf32_be", "cf64_le", "ci32_le", "ci16_be", "cu32_le", "cu16_le", "cu16_be", "ci8", "cu8"]
)
def test_other_data_types_read_as_the_sigmf_package_reads_them(tmp_path, datatype):
    component = sigmf.sigmffile.dtype_info(datatype)["component_dtype"]
    values = SAMPLES.view(np.float32).astype(float)
    if component.kind != "f":
        values = (values + (component.kind == "u")) * 2.0 ** (8 * component.itemsize - 1)
    path = foreign(tmp_path, values.astype(component).tobytes(), datatype=datatype, version="1.2.0")
    np.testing.assert_allclose(read(path), sigmf.fromfile(str(path)).read_samples(), atol=1e-6)
    np.testing.assert_allclose(read(path), SAMPLES, atol=0.012)


@pytest.mark.parametrize("name", ["b.sigmf", "b.sigmf.gz", "b.sigmf.xz", "b.sigmf.zip"])
def test_archives_of_the_sigmf_package(tmp_path, name):
    sigmf.fromfile(str(write(tmp_path / "a.sigmf-meta", SAMPLES[:3000]))).tofile(str(tmp_path / name))
    np.testing.assert_array_equal(read(tmp_path / name), SAMPLES[:3000])
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:9000])
    with pytest.raises(SemodemError, match="cut short"):
        read(tmp_path / name)


@pytest.mark.parametrize(("first", "annotated"), [(0, 7), (5000, 5007)])
def test_a_start_other_than_zero(tmp_path, first, annotated):
    notes = [{"core:sample_start": annotated}]
    path = foreign(tmp_path, SAMPLES.tobytes(), [{"core:sample_start": first}], notes, offset=5000)
    np.testing.assert_array_equal(read(path), SAMPLES)
    with open_recording(path) as recording:
        assert recording.metadata.annotations == (Annotation(7, None),)


def test_a_data_file_with_headers_and_a_footer(tmp_path):
    content = b"HEAD!" + SAMPLES[:500].tobytes() + b"abc" + SAMPLES[500:].tobytes() + b"footer"
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 5},
        {"core:sample_start": 500, "core:header_bytes": 3},
    ]
    path = foreign(tmp_path, content, captures, data="vendor.bin", dataset="vendor.bin", trailing_bytes=6)
    np.testing.assert_array_equal(read(path), SAMPLES)


def test_the_first_of_several_channels_is_read(tmp_path):
    with pytest.warns(SemodemNotice, match="2 channels"):
        np.testing.assert_array_equal(
            read(foreign(tmp_path, SAMPLES.tobytes(), num_channels=2)), SAMPLES[::2]
        )


def test_a_file_cut_inside_a_sample_gives_the_rest(tmp_path):
    with pytest.warns(SemodemNotice, match="cut short"):
        np.testing.assert_array_equal(read(foreign(tmp_path, SAMPLES.tobytes()[:-3])), SAMPLES[:-1])


@pytest.mark.parametrize(
    ("content", "fields", "message"),
    [
        (b"", {}, "no samples"),
        (np.array([0, 0, 1, np.nan], "f4").tobytes(), {}, "Sample 1 .* NaN"),
        (np.array([1e300, 0]).tobytes(), {"datatype": "cf64_le"}, "infinite"),
        (b"1234", {"datatype": "rf32_le"}, "I and Q"),
        (b"1234", {"datatype": "cf24"}, "no SigMF data type"),
        (b"1234", {"datatype": None}, "core:datatype"),
        (b"1234", {"dataset": "../other.sigmf-data"}, "same folder"),
        (b"1234", {"data": "elsewhere"}, "no samples beside it"),
    ],
)
def test_bad_recordings_are_refused(tmp_path, content, fields, message):
    with pytest.raises(SemodemError, match=message):
        read(foreign(tmp_path, content, **fields))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.png", "kind of recording"),
        ("a.sigmf-meta", "not JSON"),
        ("a.sigmf-data", "no a.sigmf-meta"),
        ("a.sigmf", "no SigMF archive"),
        ("a.sigmf.zip", "no SigMF archive"),
    ],
)
def test_foreign_files_are_refused(tmp_path, name, message):
    with pytest.raises(SemodemError, match="Cannot read"):
        read(tmp_path / name)
    (tmp_path / name).write_bytes(b"\x89PNG\r\n" * 100)
    with pytest.raises(SemodemError, match=message):
        read(tmp_path / name)


def test_archives_without_a_recording_are_refused(tmp_path):
    tarfile.open(tmp_path / "a.sigmf", "w").close()
    zipfile.ZipFile(tmp_path / "a.sigmf.zip", "w").close()
    for name in ("a.sigmf", "a.sigmf.zip"):
        with pytest.raises(SemodemError, match="0 SigMF recordings"):
            read(tmp_path / name)


def test_a_failed_write_leaves_the_old_recording(tmp_path):
    def interrupted():
        yield SAMPLES[:10]
        raise KeyboardInterrupt

    path = write(tmp_path / "a.sigmf-meta")
    with pytest.raises(KeyboardInterrupt):
        choose_destination(path, None).write(interrupted(), lambda: METADATA)
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert len(list(tmp_path.iterdir())) == 2


VALUES = st.one_of(st.none(), st.integers(-5, 3000), st.integers(), st.floats(), st.text(max_size=4))


def objects(*keys):
    return st.dictionaries(st.sampled_from([f"core:{key}" for key in keys]), VALUES, max_size=2)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    objects("offset", "trailing_bytes", "sample_rate", "num_channels", "extensions"),
    st.lists(objects("sample_start", "header_bytes", "frequency"), max_size=2),
    st.lists(objects("sample_start", "sample_count", "label"), max_size=1),
)
def test_any_metadata_is_refused_or_stays_inside_the_file(description, captures, annotations):
    content = {
        "global": {"core:datatype": "ci8"} | description,
        "captures": captures,
        "annotations": annotations,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            document = SigmfDocument.parse(json.dumps(content).encode(), "test")
    except SemodemError:
        return
    edges = [0, *np.ravel(document.sample_spans(2, 4000)), 4000]
    assert edges == sorted(edges)
    assert all(note.start >= 0 for note in document.metadata().annotations)

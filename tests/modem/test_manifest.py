from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.modem.manifest import MAX_IMAGES, Entry, Manifest
from semodem.modem.packing import pack
from semodem.modem.transmission import MODULATIONS, TransmissionHeader
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PIXELS
from semodem.waveforms.frames import MAX_METADATA_BYTES
from semodem.waveforms.single_carrier.layout import MAX_PAYLOAD_SYMBOLS

SHARED = TransmissionHeader(0xDEADBEEF, -512, "adaptive", 5, 400)
SEEDED = settings(derandomize=True, deadline=None, database=None)
SIDES = st.integers(1, 8000)
ENTRIES = st.builds(
    lambda height, width, symbols: Entry(height, width, symbols, parts=-(-symbols // MAX_PAYLOAD_SYMBOLS)),
    SIDES,
    SIDES,
    st.one_of(st.just(12), st.integers(1, 300), st.integers(5000, 30_000)),
)


def shrunk_and_tagged(entry):
    """Pictures of an odd height are shrunk."""
    resized = (entry.height // 2, entry.width) if entry.height % 2 and entry.height > 1 else None
    return replace(entry, resized=resized, tag=0xC0FFEE * (entry.parts > 1))


def frames_of(entries, shared=SHARED):
    ends = np.cumsum([entry.symbols for entry in entries])
    payloads = np.split(np.arange(ends[-1]), ends[:-1])
    return list(
        pack(replace(shared, images=len(entries)), zip(entries, payloads, strict=True), MAX_PAYLOAD_SYMBOLS)
    )


def test_the_bytes_of_format_1():
    read = Manifest.from_bytes(bytes.fromhex("de ad be ef fe 00 05 90 03 00 1c 1e 16"), 8800)
    assert read == Manifest(replace(SHARED, version=1), 0, (Entry(28, 30, 22),) * 400)


def test_the_bytes_of_format_2():
    shared, entry = replace(SHARED, callsign="N0X"), Entry(300, 400, 500, 2, (30, 40), 0x01020304)
    metadata = Manifest(shared, 7, (entry,), part=1).to_bytes()
    assert (
        metadata.hex(" ")
        == "de ad be ef fe 00 e5 21 03 4e 30 58 90 03 07 ac 02 90 03 1e 28 f4 03 02 01 02 03 04 01"
    )
    with pytest.raises(SemodemError, match=r"version 4.*upgrade"):
        Manifest.from_bytes(metadata[:7] + b"\x41" + metadata[8:], 250)


@SEEDED
@given(
    st.lists(ENTRIES, min_size=1, max_size=70),
    st.integers(1, 300),
    st.sampled_from(MODULATIONS),
    st.randoms(),
    st.sampled_from(["", "DL1ÄBC/P"]),
)
def test_every_symbol_is_packed_once_and_every_manifest_reads_back(
    kinds, count, modulation, random, callsign
):
    entries = list(map(shrunk_and_tagged, random.choices(kinds, k=count)))
    shared = replace(SHARED, modulation=modulation, callsign=callsign)
    frames = frames_of(entries, shared)
    payloads = np.concatenate([payload for _, payload in frames])
    assert np.array_equal(payloads, np.arange(sum(entry.symbols for entry in entries)))
    described = []
    for manifest, payload in frames:
        assert len(payload) <= MAX_PAYLOAD_SYMBOLS
        assert len(manifest.to_bytes()) <= MAX_METADATA_BYTES
        assert Manifest.from_bytes(manifest.to_bytes(), len(payload)) == manifest
        if not manifest.part:
            assert manifest.first == len(described)
            described += manifest.entries
    assert described == entries


def test_the_last_frame_is_not_tiny():
    assert [len(payload) for _, payload in frames_of([Entry(28, 28, 26)] * 400)] == [5200, 5200]


def test_mixed_sizes_take_few_bytes():
    few = frames_of([Entry(480, 640, 12), Entry(640, 480, 12)] * 200)
    assert [len(manifest.to_bytes()) for manifest, _ in few] == [74]
    distinct = frames_of([Entry(200 + index, 300, 12) for index in range(400)])
    assert sum(len(manifest.to_bytes()) for manifest, _ in distinct) < 4.5 * 400


@pytest.mark.parametrize(
    ("images", "entry"),
    [
        (1, Entry(20_000, 1, 10)),
        (1, Entry(9000, 9000, 10)),
        (1, Entry(9, 9, 2**31)),
        (2**30, Entry(9, 9, 10)),
    ],
)
def test_claims_past_the_limits_are_refused(images, entry):
    with pytest.raises(SemodemError, match="over the limit"):
        Manifest.from_bytes(Manifest(replace(SHARED, images=images), 0, (entry,)).to_bytes(), 10)


@settings(SEEDED, max_examples=300)
@given(
    st.lists(ENTRIES, min_size=1, max_size=4),
    st.integers(0, 40),
    st.integers(0, 2),
    st.binary(max_size=3),
)
def test_a_changed_manifest_is_refused_or_describes_its_payload(entries, place, removed, inserted):
    manifest, payload = frames_of(list(map(shrunk_and_tagged, entries)) * 2)[0]
    metadata = manifest.to_bytes()
    place %= len(metadata)
    try:
        read = Manifest.from_bytes(metadata[:place] + inserted + metadata[place + removed :], len(payload))
    except SemodemError:
        return
    assert read.payload_symbols == len(payload)
    assert read.first + len(read.entries) <= read.transmission.images <= MAX_IMAGES
    assert all(0 < entry.height * entry.width <= MAX_PIXELS for entry in read.entries)

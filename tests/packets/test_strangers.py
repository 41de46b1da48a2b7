"""Packets are a stranger's input."""

import random
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semodem
from benchmarks.packets.fuzz import fuzz
from semodem.coders import open_coder
from semodem.packets import receiver as bounds
from semodem.packets.header import PHOTOGRAPH, Header, model_key, read_packet, tag_of, write_packet


def forge(content, count=1, model=PHOTOGRAPH, flag=False):
    """Packets that pass every check."""
    rows = np.frombuffer(content, np.uint8).reshape(count, -1)
    header = Header(model, flag, count, rows.shape[1] + 10, tag_of(rows, rows.shape[1] + 10))
    return [write_packet(header, index, row.tobytes()) for index, row in enumerate(rows)]


@pytest.fixture
def no_av1(monkeypatch):
    monkeypatch.setattr("semodem.coders.photo.base_layer.decode_frame", lambda *_: pytest.fail("Decoded."))


def test_every_flipped_bit_and_every_cut_is_counted_and_ignored(packets, sent, whole):
    number = int.from_bytes(sent[0])
    bad = [(number ^ 1 << bit).to_bytes(100) for bit in range(800)] + [sent[0][:cut] for cut in range(100)]
    receiver = packets.receiver()
    got = [image for packet in [*bad, b"hello" * 9, bytes(9999), *sent] for image in receiver.feed(packet)]
    assert (receiver.counts.ignored, receiver.counts.used) == (902, 16)
    assert np.array_equal(got[-1].image, whole)


@pytest.fixture(scope="module")
def several(packets, photograph):
    """Pictures of one shape, so that only the tag tells their packets apart."""
    sent = [packets.encode(photograph[start:, start:], 5, 0.4, effort="fast") for start in (60, 61, 62)]
    return {got.tag: (one, got.image) for one in sent for got in packets.decode(one)}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 4)) | st.binary(max_size=120), min_size=20))
def test_pictures_are_never_mixed(packets, several, picks):
    tags = list(several)
    pooled = [pick if isinstance(pick, bytes) else several[tags[pick[0]]][0][pick[1]] for pick in picks]
    heard = {tag: len(set(pooled) & set(several[tag][0])) for tag in tags}
    got = packets.decode(pooled)
    assert {one.tag: one.needed for one in got} == {tag: max(3 - n, 0) for tag, n in heard.items() if n}
    assert all(np.array_equal(one.image, several[one.tag][1]) for one in got if one.complete)


def test_a_forged_row_never_reaches_the_decoder(packets, sent, no_av1):
    header, index, row = read_packet(sent[0], PHOTOGRAPH)
    receiver = packets.receiver()
    for packet in [write_packet(header, index, row[::-1]), *sent[1:16]]:
        assert all(got.lost for got in receiver.feed(packet))
    assert (receiver.counts.ignored, [got.needed for got in receiver.flush()]) == (16, [16])


def test_a_picture_starts_anew_after_a_forged_row(packets, sent, whole):
    header, index, row = read_packet(sent[0], PHOTOGRAPH)
    (got,) = packets.decode([write_packet(header, index, row[::-1]), *sent[1:16], *sent])
    assert np.array_equal(got.image, whole)


@pytest.mark.parametrize(
    ("side", "reduction", "steps", "quantiser"),
    [(16384, 30, 0, 9), (4096, 0, 30, 9), (1000, 0, 0, 9), (64, 0, 63, 9), (64, 0, 0, 0)],
)
def test_a_claim_beyond_the_bytes_is_refused_before_decoding(side, reduction, steps, quantiser, no_av1):
    bits = f"{side - 1:014b}{side - 1:014b}{reduction:06b}{steps:06b}{quantiser:06b}" + "0" * 10
    (got,) = semodem.Packets().decode(forge(int(bits, 2).to_bytes(7) + b"\x55" * 93))
    assert (got.lost, got.cause) == (True, "damaged")


@pytest.mark.parametrize("size", [(0, 5), (65535, 1), (5000, 5000)])
def test_a_latent_may_not_claim_any_size(size):
    model = model_key(open_coder("photo-progressive").fingerprint)
    assert semodem.Packets().decode(forge(struct.pack(">HH", *size) + bytes(20), 1, model, True))[0].lost


def test_a_newer_version_is_named(packets, sent):
    body = bytes([sent[0][0] + 0x40]) + sent[0][1:-3]
    receiver = packets.receiver()
    receiver.add(body + (zlib.crc32(body) & 0xFFFFFF ^ PHOTOGRAPH).to_bytes(3))
    assert list(receiver.counts.reasons) == ["have a newer format: upgrade semodem"]


@pytest.mark.parametrize(("bound", "value"), [("MAX_OPEN_PICTURES", 200), ("MAX_HELD_BYTES", 200_000)])
def test_a_flood_leaves_memory_flat_and_a_live_picture_whole(bound, value, packets, sent, monkeypatch):
    monkeypatch.setattr(bounds, bound, value)
    monkeypatch.setattr(bounds, "MAX_REMEMBERED_PICTURES", 100)
    receiver, draw, sizes, complete = packets.receiver(), random.Random(0), [], 0
    tracemalloc.start()
    for packet in sent[:15]:
        receiver.add(packet)
        for _ in range(100):
            receiver.add(forge(draw.randbytes(1000), 2)[0])
            receiver.add(forge(draw.randbytes(4))[0])
        complete += sum(got.complete for got in receiver.collect())
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[9:]) - sizes[8] < 60_000
    assert (complete, receiver.feed(sent[15])[0].complete) == (0, True)


def test_the_fuzzer_finds_nothing():
    counts = fuzz(seed=1, rounds=60)
    assert min(counts["forgeries refused"], counts["forgeries decoded"]) > 3

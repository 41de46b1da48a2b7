"""Stored packets always decode: by semodem, and by a decoder that follows docs/formats/packets.md alone."""

import hashlib
import math
import zlib
from functools import reduce
from operator import xor
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import semodem
from semodem.coders.photo.coder import PhotoCoder
from semodem.coders.photo.resampling import resize

STORED = Path(__file__).parents[1] / "fixtures" / "packets-1"


@pytest.fixture(scope="module")
def decoded():
    with np.load(STORED / "decoded.npz") as stored:
        return dict(stored)


def packets_of(name):
    frames = filter(None, (STORED / f"{name}.kiss").read_bytes().split(b"\xc0"))
    return [frame[1:].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb") for frame in frames]


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("*.kiss")))
def test_stored_packets_decode(name, decoded):
    (got,) = semodem.Packets("photo" if name == "photo" else None).decode(packets_of(name)[1:])
    assert (got.complete, got.size) == (True, tuple(decoded[f"{name}/size"]))
    assert got.label == decoded.get(f"{name}/label")
    for output, tolerance in (("pixels", 1), ("features", 1e-4)):
        if (expected := decoded.get(f"{name}/{output}")) is not None:
            assert np.abs(getattr(got, output).astype(float) - expected).max() <= tolerance


def test_a_stored_preview_decodes(decoded):
    (got,) = semodem.Packets("photo").decode(packets_of("photo")[4:7])
    assert np.abs(got.pixels.astype(int) - decoded["photo/preview"]).max() <= 1


def fields(content, *widths):
    bits, ends = "".join(f"{byte:08b}" for byte in content), np.cumsum(widths)
    return [int(bits[end - width : end], 2) for width, end in zip(widths, ends, strict=True)]


def times(a, b):
    product = 0
    while b:
        product, a, b = product ^ a * (b & 1), (a << 1) ^ 0x1100B * (a >> 15), b >> 1
    return product


def inverse(a):
    """a^(2^16 - 2)."""
    return reduce(lambda power, _: times(times(power, power), times(a, a)), range(15), 1)


def first_rows(rows):
    """From as many rows, by their indices."""
    solved = []
    for t in range(len(rows)):
        terms = []
        for j, row in rows.items():
            others = [m for m in rows if m != j]
            above, below = (reduce(times, [x ^ m for m in others], 1) for x in (t, j))
            weight = times(above, inverse(below))
            terms.append(np.array([times(value, weight) for value in np.frombuffer(row, ">u2").tolist()]))
        solved.append(reduce(xor, terms).astype(">u2").tobytes())
    return solved


def blocks_of(packets):
    """The main block from the last k packets, and the preview's from the last p."""
    rows, odd = {}, len(packets[0]) % 2
    for packet in packets:
        assert zlib.crc32(packet[:-3]) % 2**24 ^ int.from_bytes(packet[-3:]) == 0x5E0D01
        version, flag, k, index, tag = np.add(fields(packet, 2, 1, 10, 13, 30 + 8 * odd), [0, 0, 1, 0, 0])
        assert version == 1
        rows[int(index)] = packet[7 + odd : -3]
    solved = first_rows(dict(list(rows.items())[-k:]))
    assert fields(hashlib.sha256(b"".join(solved)).digest(), 30 + 8 * odd) == [tag]
    if not flag:
        return b"".join(solved), None
    c, p = 2 * ((7 * len(solved[0]) + 50) // 100), math.ceil(3 * k / 8)
    preview = b"".join(first_rows({index: row[-c:] for index, row in list(rows.items())[-p:]}))
    assert zlib.crc32(preview[:-2]) % 2**16 == int.from_bytes(preview[-2:])
    return b"".join(row[:-c] for row in solved), preview[:-2]


def picture_of(block):
    height, width = size = [side + 1 for side in fields(block, 14, 14)]
    if len(block) < 48:
        cells = (8 * len(block) - 28) // 12
        rows = min(max(math.isqrt(cells * height // width), 1), cells, height)
        return 17 * np.reshape(
            fields(block, 28, *[4] * 3 * rows * min(cells // rows, width))[1:], (rows, -1, 3)
        )
    _, *shrinking, _, mix, tools = fields(block, 28, 6, 6, 6, 2, 6)
    for s in shrinking:
        size = [math.ceil(x * (6 - s % 3) / (6 * 2 ** (s // 3))) for x in size]
    # No colour description, full range, no separate delta, no film grain, and the closing bit.
    header = f"00111{31:05b}{0xFF:08b}{size[1] - 1:016b}{size[0] - 1:016b}{tools:06b}001001"
    frame = block[7:].rstrip(b"\0")
    stream = b"\x12\0\x0a\x08" + int(header.ljust(64, "0"), 2).to_bytes(8)
    stream += bytes([0x32, 0x80 | len(frame) % 128, len(frame) // 128]) + frame
    codec = av.CodecContext.create("libdav1d", "r")
    (planes,) = codec.decode(av.Packet(stream)) + codec.decode(None)
    a = np.array([0.299, 0.587, 0.114])
    matrix = [a + (1 / 3 - a) * mix / 3, [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]]
    rgb = (np.moveaxis(planes.to_ndarray(), 0, 2) - np.array([0, 128, 128])) @ np.linalg.inv(matrix).T
    image = Image.fromarray(rgb.clip(0, 255).round().astype(np.uint8))
    return np.array(image.resize((width, height), Image.Resampling.LANCZOS)).astype(int)


def test_the_description_suffices_for_a_decoder(decoded, monkeypatch):
    assert np.array_equal(picture_of(blocks_of(packets_of("mosaic"))[0]), decoded["mosaic/pixels"])
    monkeypatch.setattr(PhotoCoder, "restore", lambda _, base, size: resize(base.rgb(), size))
    sent = packets_of("photo")
    for block, some in zip(blocks_of(sent), (sent, sent[:3]), strict=True):
        (unfiltered,) = semodem.Packets("photo").decode(some)
        assert np.abs(picture_of(block) - unfiltered.image).mean() < 0.5

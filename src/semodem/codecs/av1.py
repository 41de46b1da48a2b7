"""One AV1 intra frame, 8 bits and 4:4:4, with exact access to its three planes.

AV1 defines its decoded planes bit for bit, but libraries differ in how they turn them into RGB. So the
receiver wraps the frame in an AVIF file of its own that declares the identity matrix, and the library copies
the planes out untouched. The wrapper depends on nothing but the picture's size and six flags, so a frame
decodes the same whichever encoder version made it. The syntax is that of section 5.5 of the AV1
specification.
"""

import struct
from typing import NamedTuple

from semodem.codecs.bare import find_media_data
from semodem.codecs.files import Pixels, read_file, to_image, write_file
from semodem.support.errors import SemodemError
from semodem.support.varint import decode_varint, encode_varints

QUANTISERS = range(1, 64)
"""libaom's quantiser levels, finest first. Level 0 is lossless, which is another coding mode."""
TOOL_BITS = 6
_SEQUENCE_HEADER, _FRAME = 0x0A, 0x32


class Av1Frame(NamedTuple):
    tools: int
    """The sequence header's six flags, from `use_128x128_superblock` to `enable_restoration`."""
    body: bytes
    """The payload of the frame's OBU. Its last byte is never 0."""


def encode_frame(pixels: Pixels, quantiser: int, speed: int, threads: int = 1) -> Av1Frame:
    """Encode a picture with libaom, tuned for PSNR.

    Args:
        pixels: uint8 RGB [H, W, 3]. The frame holds its full-range BT.601 Y, Cb and Cr.
        quantiser: One of `QUANTISERS`.
        speed: libaom's preset, from 0, the slowest and best, to 9.
        threads: How many the encoder may use.
    """
    # libaom leaves the deringing filter (CDEF) off for still pictures, where it gains 0.1 to 0.2 dB.
    tuning = {"tune": "psnr", "enable-cdef": "1", "end-usage": "q", "cq-level": str(quantiser)}
    options = {"subsampling": "4:4:4", "max_threads": threads, "autotiling": False, "advanced": tuning}
    units = _units(write_file(to_image(pixels), "AVIF", quality=50, speed=speed, **options))
    return Av1Frame(_tools(units[_SEQUENCE_HEADER]), units[_FRAME])


def decode_frame(frame: Av1Frame, height: int, width: int) -> Pixels | None:
    """The planes Y, Cb and Cr as uint8 [H, W, 3], or None for a frame that the decoder refuses."""
    stream = _unit(_SEQUENCE_HEADER, _sequence_header(frame.tools, height, width)) + _unit(_FRAME, frame.body)
    pixels = read_file(_avif_file(stream, height, width), "AVIF", (height, width, 3))
    # The identity matrix stores G, B and R in that order.
    return None if pixels is None else pixels[..., [1, 2, 0]]


def _units(file: bytes) -> dict[int, bytes]:
    """The payload of each OBU of an AVIF file, by its header byte."""
    place, units = find_media_data(file), {}
    while place < len(file):
        length, start = decode_varint(file, place + 1, max_bytes=8)
        units[file[place]] = file[start : start + length]
        place = start + length
    return units


def _unit(kind: int, payload: bytes) -> bytes:
    return bytes([kind]) + encode_varints(len(payload)) + payload


def _tools(sequence_header: bytes) -> int:
    bits = "".join(f"{byte:08b}" for byte in sequence_header)
    if bits[:5] != "00111":
        raise SemodemError("This Pillow's AV1 encoder wrote no 4:4:4 still picture. Install its wheel.")
    start = 18 + int(bits[10:14], 2) + 1 + int(bits[14:18], 2) + 1
    return int(bits[start : start + TOOL_BITS], 2)


def _sequence_header(tools: int, height: int, width: int) -> bytes:
    fields = [
        "001" + "11" + "11111",  # High profile, a still picture with the reduced header, no level limits
        f"{15:04b}{15:04b}{width - 1:016b}{height - 1:016b}",
        f"{tools:0{TOOL_BITS}b}",
        f"01{1:08b}{13:08b}{0:08b}",  # 8 bits; sRGB with the identity matrix, which implies 4:4:4
        "00" + "1",  # One quantiser offset for both chroma planes, no film grain, and the closing bit
    ]
    bits = "".join(fields)
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def _box(name: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)


def _avif_file(stream: bytes, height: int, width: int) -> bytes:
    """The least that an AVIF reader asks for around one coded picture."""
    version_0 = bytes(4)
    properties = _box(
        b"ipco",
        _box(b"ispe", version_0, struct.pack(">II", width, height)),
        _box(b"pixi", version_0, bytes([3, 8, 8, 8])),
        _box(b"av1C", bytes([0x81, 0x3F, 0, 0])),
        _box(b"colr", b"nclx", struct.pack(">HHHB", 1, 13, 0, 0x80)),
    )
    associations = _box(b"ipma", version_0, struct.pack(">IHB4B", 1, 1, 4, 1, 2, 0x83, 4))

    def head(offset: int) -> bytes:
        return _box(b"ftyp", b"avif", bytes(4), b"avifmif1miaf") + _box(
            b"meta",
            version_0,
            _box(b"hdlr", version_0, bytes(4), b"pict", bytes(13)),
            _box(b"pitm", version_0, struct.pack(">H", 1)),
            _box(b"iloc", version_0, struct.pack(">BBHHHHII", 0x44, 0, 1, 1, 0, 1, offset, len(stream))),
            _box(b"iinf", version_0, b"\0\1", _box(b"infe", b"\2\0\0\0", b"\0\1\0\0av01\0")),
            _box(b"iprp", properties, associations),
        )

    return head(len(head(0)) + 8) + _box(b"mdat", stream)

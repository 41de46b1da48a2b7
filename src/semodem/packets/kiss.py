"""KISS framing, for a TNC as for files and pipes, and the AX.25 UI frames that a TNC takes."""

import re
from collections.abc import Iterable, Iterator

from semodem.packets.header import LARGEST
from semodem.support.errors import SemodemError

DESTINATION = "SEMODM"
_FEND, _FESC, _ESCAPED_FEND, _ESCAPED_FESC = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_ADDRESS_BYTES, _MAX_ADDRESSES = 7, 10
_UI, _POLL, _NO_LAYER_3 = 0x03, 0x10, 0xF0
_LONGEST_FRAME = 2 * (1 + _MAX_ADDRESSES * _ADDRESS_BYTES + 2 + LARGEST)


def frame(content: bytes) -> bytes:
    """A data frame for port 0."""
    return _FEND + b"\0" + content.replace(_FESC, _ESCAPED_FESC).replace(_FEND, _ESCAPED_FEND) + _FEND


def read_frames(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    """The contents of the frames that each chunk ends. Damage to a stream costs only the frames under it.

    An overlong frame is cut, and the first byte of each is dropped unread, since packets check themselves.
    """
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(_FEND)
        rest = rest[:_LONGEST_FRAME]
        yield [_content(escaped) for escaped in whole if escaped]
    if rest:
        yield [_content(rest)]


def _content(escaped: bytes) -> bytes:
    return escaped.replace(_ESCAPED_FEND, _FEND).replace(_ESCAPED_FESC, _FESC)[1:]


def ui_header(callsign: str) -> bytes:
    """What precedes a packet in an unnumbered information (UI) command from `callsign`."""
    if not (found := re.fullmatch(r"([A-Z0-9]{1,6})(?:-(1[0-5]|[0-9]))?", callsign.upper())):
        raise SemodemError(
            f"AX.25 cannot carry the callsign {callsign!r}. Give up to 6 letters and digits, and perhaps an "
            "SSID from 0 to 15, as in N0CALL-11."
        )
    destination, source = (bytes(ord(one) << 1 for one in name.ljust(6)) for name in (DESTINATION, found[1]))
    return destination + b"\xe0" + source + bytes([0x61 | int(found[2] or 0) << 1, _UI, _NO_LAYER_3])


def read_ui_frame(content: bytes) -> tuple[bytes, str | None]:
    """The information field and the source of a UI frame, by any digipeaters. Empty for any other frame."""
    ends = range(
        2 * _ADDRESS_BYTES, min(len(content) - 1, _MAX_ADDRESSES * _ADDRESS_BYTES + 1), _ADDRESS_BYTES
    )
    end = next((end for end in ends if content[end - 1] & 1), None)
    if end is None or content[end] & ~_POLL != _UI:
        return b"", None
    *letters, last = (byte >> 1 for byte in content[_ADDRESS_BYTES : 2 * _ADDRESS_BYTES])
    name, ssid = bytes(letters).decode().rstrip(), last & 15
    return content[end + 2 :], f"{name}-{ssid}" if ssid else name

"""The start of a frame's header metadata, which all frames of one transmission share.

docs/formats/frames.md lists the bytes. Version 3 is version 2 with text, reports or a call. It is written
only where there are any, so that older receivers read all else.
"""

import struct
from dataclasses import dataclass
from typing import Literal

from semodem.modem.fields import FieldReader, require, text_field
from semodem.modem.report import FADING_CODES, Report
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_CALLSIGN_BYTES, MAX_REPORTS, MAX_SNR_DB, MAX_TEXT_BYTES

TAGS = 16
TURNS = 16
CALL_ID_BYTES = 3

Modulation = int | Literal["adaptive"]
MODULATIONS: tuple[Modulation, ...] = ("adaptive", 4, 16, 64, 256, 1024)
_PLAIN_VERSION, _NEWEST_VERSION = 2, 3
_FIXED = struct.Struct(">IhB")
_MIXED = 0x10
# In place of the modulation, this value says that a byte with the version follows.
_VERSIONED = 7
_RESIZED = 0x01
_HAS_TEXT, _HAS_REPORTS, _HAS_CALL, _ALLOWS_MORSE = 0x80, 0x40, 0x20, 0x10


@dataclass(frozen=True)
class Call:
    """What makes a frame part of an exchange.

    Attributes:
        to: The callsign of the station that is called.
        identifier: A random number of `CALL_ID_BYTES`, which the frames of one exchange share.
        turn: How many frames of the exchange came before, below `TURNS`.
        allows_morse: Whether the caller leaves time for Morse after the last answer.
    """

    to: str
    identifier: int
    turn: int = 0
    allows_morse: bool = False


@dataclass(frozen=True)
class TransmissionHeader:
    """What all frames of one transmission share.

    Attributes:
        fingerprint: Of the sender's model.
        centi_db: The Es/N0 that the link planned for, in hundredths of a dB.
        modulation: As given to the link.
        tag: Four bits of a hash of the first image, which tell most similar transmissions apart.
        images: How many the transmission holds: none for a probe, and one for any other frame of a call.
        version: 1 for the oldest format, which is only read, and 2 for all others.
        callsign: The sender's, or empty.
        text: The sender's message, or empty.
        reports: How the sender heard other stations.
        call: None outside an exchange.
    """

    fingerprint: int
    centi_db: int
    modulation: Modulation
    tag: int
    images: int
    version: int = _PLAIN_VERSION
    callsign: str = ""
    text: str = ""
    reports: tuple[Report, ...] = ()
    call: Call | None = None

    def to_bytes(self, mixed: bool = False, resized: bool = False) -> bytes:
        """All but `images`, with the flags of a frame whose images differ in size, or were shrunk."""
        extras, modulation = self._extras(), MODULATIONS.index(self.modulation)
        version = _NEWEST_VERSION if extras else _PLAIN_VERSION
        content = _FIXED.pack(self.fingerprint, self.centi_db, _VERSIONED << 5 | _MIXED * mixed | self.tag)
        return (
            content + bytes([version << 4 | modulation << 1 | resized]) + text_field(self.callsign) + extras
        )

    @staticmethod
    def read(reader: FieldReader) -> tuple["TransmissionHeader", bool, bool]:
        """The inverse of `to_bytes`: a header of no images, and the two flags."""
        fingerprint, centi_db, flags = _FIXED.unpack(reader.take(_FIXED.size))
        version, modulation, resized, callsign = 1, flags >> 5, False, ""
        if modulation == _VERSIONED:
            (more,) = reader.take(1)
            version, modulation, resized = more >> 4, more >> 1 & 7, bool(more & _RESIZED)
            if version > _NEWEST_VERSION:
                raise SemodemError(
                    f"has metadata of version {version}, not {_NEWEST_VERSION}: upgrade semodem"
                )
            require(version >= _PLAIN_VERSION)
            callsign = reader.text(MAX_CALLSIGN_BYTES)
        require(modulation < len(MODULATIONS) and abs(centi_db) <= 100 * MAX_SNR_DB)
        text, reports, call = _read_extras(reader) if version > _PLAIN_VERSION else ("", (), None)
        fixed = fingerprint, centi_db, MODULATIONS[modulation], flags % TAGS
        header = TransmissionHeader(*fixed, 0, min(version, _PLAIN_VERSION), callsign, text, reports, call)
        return header, bool(flags & _MIXED), resized

    def _extras(self) -> bytes:
        flags, content = 0, b""
        if self.call:
            flags |= _HAS_CALL | _ALLOWS_MORSE * self.call.allows_morse | self.call.turn
            content += self.call.identifier.to_bytes(CALL_ID_BYTES) + text_field(self.call.to)
        if self.text:
            flags |= _HAS_TEXT
            content += text_field(self.text)
        if self.reports:
            flags |= _HAS_REPORTS
            content += bytes([len(self.reports)])
            content += b"".join(
                text_field(report.callsign) + bytes(report.codes()) for report in self.reports
            )
        return bytes([flags]) + content if flags else b""


def _read_extras(reader: FieldReader) -> tuple[str, tuple[Report, ...], Call | None]:
    (flags,) = reader.take(1)
    call = None
    if flags & _HAS_CALL:
        identifier = int.from_bytes(reader.take(CALL_ID_BYTES))
        call = Call(reader.text(MAX_CALLSIGN_BYTES), identifier, flags % TURNS, bool(flags & _ALLOWS_MORSE))
    text = reader.text(MAX_TEXT_BYTES) if flags & _HAS_TEXT else ""
    count = reader.take(1)[0] if flags & _HAS_REPORTS else 0
    require(count <= MAX_REPORTS)
    reports = []
    for _ in range(count):
        callsign, (snr, fading) = reader.text(MAX_CALLSIGN_BYTES), reader.take(2)
        require(fading < FADING_CODES)
        reports.append(Report.from_codes(callsign, snr, fading))
    return text, tuple(reports), call

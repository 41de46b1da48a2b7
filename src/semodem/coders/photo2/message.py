"""What the digital layer of `photo-2` carries: the plan, the side information, and then `photo`'s message."""

import struct
from dataclasses import dataclass

from semodem.coders.photo.base_layer import SHORTEST_MESSAGE_BYTES, Message
from semodem.coders.photo.resampling import SHRINK_STEPS
from semodem.coders.photo2.conditions import LEVEL_CODES, Conditions
from semodem.support.varint import decode_varint, encode_varints

_FIELDS = struct.Struct(">BbB")
PREFIX_BYTES = _FIELDS.size + 1
"""Without side information."""
SHORTEST_BYTES = PREFIX_BYTES + SHORTEST_MESSAGE_BYTES


@dataclass(frozen=True)
class PlannedMessage:
    """docs/formats/photographs.md gives its bytes."""

    base: Message
    """Its `shrink_steps` count from the analog layer's size, and its `water_level_code` is the level."""
    shrink_steps: int
    """Of the analog layer, against the picture."""
    snr_db: int
    range_db: int
    side: bytes = b""

    @property
    def conditions(self) -> Conditions:
        base = self.base
        return Conditions(
            base.quantiser, base.shrink_steps, base.grey, base.water_level_code, self.snr_db, self.range_db
        )

    def to_bytes(self) -> bytes:
        fields = _FIELDS.pack(self.shrink_steps, self.snr_db, self.range_db)
        return fields + encode_varints(len(self.side)) + self.side + self.base.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "PlannedMessage | None":
        """None for bytes that no sender writes."""
        length, start = decode_varint(content, _FIELDS.size, max_bytes=3)
        base = Message.from_bytes(content[start + length :])
        if base is None or base.water_level_code >= LEVEL_CODES or content[0] >= SHRINK_STEPS:
            return None
        shrink_steps, snr_db, range_db = _FIELDS.unpack_from(content)
        return cls(base, shrink_steps, snr_db, range_db, content[start : start + length])

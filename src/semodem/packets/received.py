"""The account of one picture's packets."""

from dataclasses import dataclass
from typing import Any

from semodem.coders import Coder
from semodem.modem.received import ReceivedImage
from semodem.packets.carrier import Assembly, Meaning
from semodem.packets.header import Header


@dataclass(frozen=True, eq=False)
class PacketImage(ReceivedImage):
    """A `ReceivedImage` from packets. It has no SNR, and `arrived` is the proportion of the packets needed.

    Attributes:
        tag: Names the picture, in hexadecimal digits. It is the same at every receiver.
        needed: How many more packets, any that have not arrived yet, would make it complete.
        final: Whether the receiver is done with it: it is complete, refused, or given up.
    """

    tag: str = ""
    needed: int = 0
    final: bool = False


def tag_text(header: Header) -> str:
    return f"{header.tag:08x}"


def account(assembly: Assembly, meaning: Meaning | None, coder: Coder | None) -> PacketImage:
    """What became of a picture. `coder` is the one that gave `meaning`."""
    header, needed = assembly.header, assembly.header.rows - len(assembly.held)
    fields: dict[str, Any] = {
        "tag": tag_text(header),
        "needed": needed,
        "final": assembly.settled,
        "arrived": len(assembly.held) / header.rows,
        "callsign": assembly.callsign,
    }
    if needed:
        advice = f"It needs {needed:,} more of its packets. The sender can make new ones with pack --first."
        fields |= {"cause": "cut short", "advice": advice}
    elif meaning is None:
        fields |= {
            "cause": "damaged",
            "advice": "Its packets hold nothing that a sender of this version writes.",
        }
    if meaning is None or coder is None:
        return PacketImage(lost=True, **fields)
    outputs, row = meaning.outputs, meaning.row
    if outputs.labels is not None:
        fields["label"] = coder.classes[outputs.labels[row]]
        if outputs.probabilities is not None:
            fields["confidence"] = float(outputs.probabilities[row, outputs.labels[row]])
    if outputs.features is not None:
        fields["features"] = outputs.features[row]
    if outputs.images is not None:
        fields["pixels"] = outputs.images[row] if outputs.images.shape[3] > 1 else outputs.images[row, ..., 0]
    return PacketImage(
        size=meaning.size, symbols=meaning.symbols, complete=not needed, model=coder.name, **fields
    )

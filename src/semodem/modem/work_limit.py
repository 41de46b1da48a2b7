"""Keeps the work that a frame asks of a live receiver in proportion to its airtime.

A header of a few bytes can claim pictures that take minutes and gigabytes to decode. A sender that fits a
picture to its airtime stays at a sixteenth of this limit.
"""

from dataclasses import replace

from semodem.coders import Coder
from semodem.modem.manifest import Entry
from semodem.support.errors import SemodemError

FREE_PIXELS = 1_000_000
PIXELS_PER_ARRIVED_SYMBOL = 256
ENLARGING_FACTOR = 8
"""Enlarging and saving a pixel is so much cheaper than decoding one that this many more are allowed."""


def limited(coder: Coder, entries: tuple[Entry, ...], arrived: int) -> tuple[Entry, ...]:
    """The entries to decode. Pictures whose originals are too large keep the size that they are decoded at.

    Args:
        coder: The model.
        entries: The images of one frame, or one image that spans frames.
        arrived: How many of their symbols were received.

    Raises:
        SemodemError: With a message that completes "The frame ...".
    """
    allowed = FREE_PIXELS + PIXELS_PER_ARRIVED_SYMBOL * arrived
    sizes = [entry.encoded_size if coder.any_size else coder.image_shape[:2] for entry in entries]
    pixels = sum(height * width for height, width in sizes)
    if coder.any_size and max(pixels, sum(entry.symbols for entry in entries)) > allowed:
        raise SemodemError(
            "claims a picture that is too large to decode live from the few symbols that arrived: send it "
            "with --seconds, or record it and use 'semodem receive'"
        )
    if sum(entry.height * entry.width for entry in entries) <= max(pixels, ENLARGING_FACTOR * allowed):
        return entries
    return tuple(
        replace(entry, height=height, width=width, resized=None)
        for entry, (height, width) in zip(entries, sizes, strict=True)
    )

"""The account of one image's reception, from which every output is made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image

from semodem.dsp.arrays import Real
from semodem.io.pictures.image_set import Pixels
from semodem.modem.diagnosis import Cause
from semodem.modem.report import Report


@dataclass(frozen=True, eq=False)
class ReceivedImage:
    """What became of one image that was sent. Outputs are None if it was lost or the model lacks the task.

    Attributes:
        lost: Whether too little arrived to decode it.
        arrived: The proportion of its symbols that were decoded, from 0 to 1.
        snr_db: The mean SNR of the channel over those symbols, as measured.
        label: The name of the most likely class.
        confidence: That class's probability.
        features: float32 [F] of length 1. Similar images have a high inner product.
        pixels: The picture as the model decoded it, before `image` restores its size.
        size: The (height, width) of the sender's original.
        callsign: The sender's, if one was given. It is unchecked text from the air.
        symbols: The number of payload symbols that were sent for it.
        complete: False where only a fallback was decoded, such as the preview of `photo`, or nothing.
        planned_snr_db: The lowest SNR that the sender planned for, on the scale of `snr_db`.
        model: The name of the model that sent it.
        snr_at_least: Whether `snr_db` is only a lower bound, because the signal's own distortion or its
            echoes may outweigh the noise.
        cause: Why it is not whole, or is far below its plan: "too faint", "cut short", "joined late" or
            "damaged". None if all is well.
        advice: That cause and its cure, in a few sentences.
        copies: How many receptions were combined in it. `snr_db` and `arrived` are those of their sum.
        text: The sender's message, if there was one. It is unchecked text from the air.
        report: How its sender was heard, in the latest copy. Pass it to `Modem.modulate` to tell them.
        reports: How its sender heard other stations.
        to: The station that was called with it, if it was part of an exchange.
    """

    lost: bool = False
    arrived: float = 0.0
    snr_db: float | None = None
    label: str | None = None
    confidence: float | None = None
    features: Real | None = None
    pixels: Pixels | None = None
    size: tuple[int, int] | None = None
    callsign: str | None = None
    symbols: int | None = None
    complete: bool = False
    planned_snr_db: float | None = None
    model: str | None = None
    snr_at_least: bool = False
    cause: Cause | None = None
    advice: str | None = None
    copies: int = 1
    text: str | None = None
    report: Report | None = None
    reports: tuple[Report, ...] = ()
    to: str | None = None

    @cached_property
    def image(self) -> Pixels | None:
        """The picture at the size of the original: uint8 [H, W, 3], or [H, W] for grey."""
        if self.pixels is None or self.size is None or self.pixels.shape[:2] == self.size:
            return self.pixels
        return np.array(self.to_pillow())

    def to_pillow(self) -> Image.Image:
        """`image` as a Pillow image, for one that has a picture."""
        assert self.pixels is not None
        assert self.size is not None
        picture, size = Image.fromarray(self.pixels), self.size[::-1]
        return picture if picture.size == size else picture.resize(size, Image.Resampling.BICUBIC)

"""The rival: separate source and channel coding with the hybrid scheme's own codec, code and post-filter.

Both ends derive the rate from the planned SNR, so it pays for no header and no preview. It finds the finest
quantiser that fits by as many slow encodes as that takes, which is more effort than the hybrid sender spends.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from semodem.codecs.files import Pixels
from semodem.coders.base import Floats
from semodem.coders.photo.base_layer import BaseLayer, decode_base_layer, mean_squared_error
from semodem.coders.photo.layout import Complex, Real
from semodem.coders.photo.search import best_base_layer
from semodem.coders.photo.superposition import MARGIN_DB
from semodem.coders.request import Effort, Size
from semodem.fec.nr_modes import NrMode, most_message_bits


class DigitalOnly:
    """AV1 under `NrMode` in `symbols` symbols, planned for `snr_db`. `restore` is a coder's.

    Attributes:
        length: The bytes that it carries.
    """

    def __init__(self, restore: Callable[[BaseLayer, Size], Floats], symbols: int, snr_db: float) -> None:
        self._restore, self._symbols = restore, symbols
        self.length = most_message_bits(symbols, snr_db - MARGIN_DB) // 8

    def send(self, pixels: Pixels, effort: Effort, mixes_luma: bool, post_filter: bool) -> Complex:
        """uint8 RGB [H, W, 3] -> symbols of mean power 1."""
        bits = self.compress(pixels, effort, mixes_luma, post_filter)
        points = NrMode(self._symbols, len(bits)).modulate(bits)
        return points / np.sqrt(np.mean(np.abs(points) ** 2))

    def receive(self, symbols: Complex, noise_var: Real, size: Size) -> tuple[Floats, bool]:
        """RGB [H, W, 3], and whether it was decoded. If not, it is mid-grey."""
        bits = NrMode(self._symbols, 8 * self.length).demodulate(symbols, noise_var) if self.length else None
        return self.decompress(bits, size), bits is not None

    def compress(
        self, pixels: Pixels, effort: Effort, mixes_luma: bool, post_filter: bool
    ) -> NDArray[np.uint8]:
        """The bits of the best message of `length` bytes."""
        base = best_base_layer(pixels, self.length, effort, mixes_luma)
        size, plain = (pixels.shape[0], pixels.shape[1]), replace(base.message, filtered=False)
        messages = (plain, base.message) if post_filter else (plain,)
        errors = [
            mean_squared_error(self._restore(replace(base, message=each), size), pixels) for each in messages
        ]
        return messages[int(np.argmin(errors))].to_bits(self.length)

    def decompress(self, bits: NDArray[np.uint8] | None, size: Size) -> Floats:
        """The picture of a message, or mid-grey for None."""
        base = decode_base_layer(bits, size)
        return np.full((*size, 3), 128, np.float32) if base is None else self._restore(base, size)

"""The rival: separate source and channel coding with the hybrid scheme's own codec, code and post-filter.

Both ends derive the rate from the planned SNR, so it pays for no header and no preview. It finds the finest
quantiser that fits by as many slow encodes as that takes, which is more effort than the hybrid sender spends.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.base import Floats
from semodem.coders.photo.analog_layer import AnalogLayer
from semodem.coders.photo.base_layer import BaseLayer, Source, decode_base_layer, mean_squared_error
from semodem.coders.photo.layout import Complex, Real
from semodem.coders.photo.networks import PhotoNetworks
from semodem.coders.photo.resampling import resize
from semodem.coders.photo.search import final_encode, final_speed, search
from semodem.coders.photo.superposition import MARGIN_DB
from semodem.coders.request import Effort, Size
from semodem.fec.nr_modes import NrMode, most_message_bits


class DigitalOnly:
    """AV1 under `NrMode` in `symbols` symbols, planned for `snr_db`.

    Attributes:
        length: The bytes that it carries.
    """

    def __init__(self, networks: PhotoNetworks, symbols: int, snr_db: float) -> None:
        self._networks, self._symbols = networks, symbols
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

        def score(source: Source, base: BaseLayer) -> float:
            error = mean_squared_error(base.rgb(), source.pixels) + source.shrinking_error
            return -error if base.message.length <= self.length else -math.inf

        source, quantiser = search(pixels, mixes_luma, self.length, score, stride=1)
        base = final_encode(source, quantiser, effort, lambda length: length <= self.length)
        while QUANTISERS[0] < base.message.quantiser <= quantiser:
            finer = source.encode(base.message.quantiser - 1, final_speed(source, effort))
            if finer.message.length > self.length:
                break
            base = finer
        error = mean_squared_error(base.rgb(), source.pixels)
        filtered = post_filter and mean_squared_error(self._filtered(base), source.pixels) < error
        return replace(base.message, filtered=filtered).to_bits(self.length)

    def decompress(self, bits: NDArray[np.uint8] | None, size: Size) -> Floats:
        """The picture of a message, or mid-grey for None."""
        base = decode_base_layer(bits, size)
        if base is None:
            return np.full((*size, 3), 128, np.float32)
        return resize(self._filtered(base) if base.message.filtered else base.rgb(), size)

    def _filtered(self, base: BaseLayer) -> Floats:
        nothing = np.zeros(0, np.float32)
        return AnalogLayer(self._networks, base, 0).synthesise(nothing, nothing, nothing, filtered=True)

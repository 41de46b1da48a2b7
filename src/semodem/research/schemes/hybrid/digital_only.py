"""The rival: separate source and channel coding with the hybrid scheme's own codec, code and post-filter.

Both ends derive the rate from the planned SNR, so it pays for no header and no preview. It finds the finest
quantiser that fits by as many slow encodes as that takes, which is more effort than the hybrid sender spends.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray

from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.files import Pixels
from semodem.coders.request import Effort
from semodem.fec.nr_modes import NrMode, most_message_bits
from semodem.research.networks.base import Size
from semodem.research.networks.hybrid.networks import HybridNetworks
from semodem.research.schemes.hybrid.analog_layer import AnalogLayer, Picture
from semodem.research.schemes.hybrid.base_layer import BaseLayer, Message, Source, mean_squared_error
from semodem.research.schemes.hybrid.layout import Complex, Real
from semodem.research.schemes.hybrid.resampling import resize
from semodem.research.schemes.hybrid.search import final_encode, final_speed, search
from semodem.research.schemes.hybrid.superposition import MARGIN_DB


class DigitalOnly:
    """AV1 under `NrMode` in `symbols` symbols, planned for `snr_db`.

    Attributes:
        length: The bytes that it carries.
    """

    def __init__(self, networks: HybridNetworks, symbols: int, snr_db: float) -> None:
        self._networks, self._symbols = networks, symbols
        self.length = most_message_bits(symbols, snr_db - MARGIN_DB) // 8

    def send(self, pixels: Pixels, effort: Effort, mixes_luma: bool, post_filter: bool) -> Complex:
        """uint8 RGB [H, W, 3] -> symbols of mean power 1."""
        bits = self.compress(pixels, effort, mixes_luma, post_filter)
        points = NrMode(self._symbols, len(bits)).modulate(bits)
        return points / np.sqrt(np.mean(np.abs(points) ** 2))

    def receive(self, symbols: Complex, noise_var: Real, size: Size) -> Picture:
        """RGB [H, W, 3], which is mid-grey if decoding fails."""
        bits = NrMode(self._symbols, 8 * self.length).demodulate(symbols, noise_var) if self.length else None
        return self.decompress(bits, size)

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

    def decompress(self, bits: NDArray[np.uint8] | None, size: Size) -> Picture:
        """The picture of a message, or mid-grey for None."""
        message = None if bits is None else Message.from_bits(bits)
        base = None if message is None else BaseLayer.decode(message, size)
        if base is None:
            return np.full((*size, 3), 128, np.float32)
        return resize(self._filtered(base) if base.message.filtered else base.rgb(), size)

    def _filtered(self, base: BaseLayer) -> Picture:
        nothing = torch.zeros(0)
        return AnalogLayer(self._networks, base, 0).synthesise(nothing, nothing, nothing, filtered=True)

"""A picture to symbols."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semodem.codecs.files import Pixels
from semodem.coders.base import Floats
from semodem.coders.photo.allocation import (
    WATER_LEVELS,
    Allocation,
    analog_gain,
    analog_gain_code,
    best_allocation,
    safe_analog_power,
)
from semodem.coders.photo.analog_layer import AnalogLayer
from semodem.coders.photo.base_layer import BaseLayer, Message, Source, mean_squared_error
from semodem.coders.photo.budget import Budget
from semodem.coders.photo.layout import Complex
from semodem.coders.photo.multiplex import multiplex
from semodem.coders.photo.networks import PhotoNetworks
from semodem.coders.photo.power import allocate_power
from semodem.coders.photo.search import final_encode, search
from semodem.coders.photo.superposition import (
    RequiredSinr,
    group_powers,
)
from semodem.coders.request import Effort

# The search starts with this share of the capacity in the base layer, which is typical of its result.
_BASE_SHARE = 0.7
_SEARCH_STRIDES = {"fast": 4, "normal": 3, "best": 1}


class PhotoSender:
    """Sends pictures within `budget`, which must fit the shortest message."""

    def __init__(self, networks: PhotoNetworks, budget: Budget, effort: Effort, mixes_luma: bool) -> None:
        self._networks, self._budget = networks, budget
        self._effort, self._mixes_luma = effort, mixes_luma
        self._room = 2 * budget.layout.payload_symbols

    def send(self, pixels: Pixels, advance: Callable[[], None]) -> Complex:
        """uint8 RGB [H, W, 3] -> symbols of mean power 1. It calls `advance` after each of three stages."""
        budget, stride = self._budget, _SEARCH_STRIDES[self._effort]
        source, quantiser = search(
            pixels, self._mixes_luma, _BASE_SHARE * budget.most_bytes, self._score, stride
        )
        advance()
        base = final_encode(source, quantiser, self._effort, budget.fits)
        advance()
        message, analog = self._refine(source, base)
        symbols = multiplex(pixels, source.full_size, message.to_bytes(), analog, budget)
        advance()
        return symbols

    def _score(self, source: Source, base: BaseLayer) -> float:
        if not self._budget.fits(base.message.length):
            return -math.inf
        return self._allocate(source, base, AnalogLayer(self._networks, base, self._room)).psnr_db

    def _allocate(self, source: Source, base: BaseLayer, layer: AnalogLayer) -> Allocation:
        error = mean_squared_error(base.rgb(), source.pixels) + source.shrinking_error
        energies, unit = layer.energies(source.pixels), base.step**2 / source.pixels.size
        return best_allocation(layer.variance, energies, error, unit, base.message.length, self._budget)

    def _refine(self, source: Source, base: BaseLayer) -> tuple[Message, Floats]:
        """The finished message and the analog values. A step that would do harm is left out."""
        budget, pixels, layer = self._budget, source.pixels, AnalogLayer(self._networks, base, self._room)
        code = self._allocate(source, base, layer).water_level_code
        power = allocate_power(layer.variance, float(WATER_LEVELS[code]))
        values, picture = layer.analyse(pixels, power, filtered=True)
        filtered = mean_squared_error(picture, pixels) < mean_squared_error(base.rgb(), pixels)
        if not filtered:
            values, picture = layer.analyse(pixels, power, filtered=False)
        digital_alone = replace(base.message, filtered=filtered), np.zeros(0, np.float32)

        groups = group_powers(values, budget.layout.payload_symbols)
        required = RequiredSinr(budget.layout.payload_symbols, base.message.length)
        if not (groups.any() and (allowed := safe_analog_power(groups, required, budget))):
            return digital_alone
        gain_code = analog_gain_code(math.sqrt(allowed / groups.mean()))
        gain = analog_gain(gain_code)
        # Analysis by synthesis, since the networks can fail on pictures unlike their training data.
        noise_var = np.full_like(values, float(np.median(budget.noise_vars)) / 2 / gain**2)
        noise = np.random.default_rng(0).standard_normal(len(values), np.float32) * np.sqrt(noise_var)
        refined = layer.synthesise(values + noise, noise_var, power, filtered)
        if mean_squared_error(refined, pixels) >= mean_squared_error(picture, pixels):
            return digital_alone
        message = replace(base.message, filtered=filtered, water_level_code=code, gain_code=gain_code)
        return message, gain * values

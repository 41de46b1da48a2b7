"""A picture to symbols."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from semodem.codecs.files import Pixels
from semodem.coders.request import Effort
from semodem.fec.nr_modes import NrMode
from semodem.research.networks.hybrid.networks import HybridNetworks
from semodem.research.schemes.hybrid.allocation import (
    WATER_LEVELS,
    Allocation,
    analog_gain,
    analog_gain_code,
    best_allocation,
    binned,
    most_analog_power,
)
from semodem.research.schemes.hybrid.analog_layer import AnalogLayer
from semodem.research.schemes.hybrid.base_layer import BaseLayer, Message, Source, mean_squared_error
from semodem.research.schemes.hybrid.budget import Budget
from semodem.research.schemes.hybrid.header import codebook
from semodem.research.schemes.hybrid.layout import Complex, Real
from semodem.research.schemes.hybrid.power import allocate_power
from semodem.research.schemes.hybrid.preview import Preview
from semodem.research.schemes.hybrid.search import final_encode, search
from semodem.research.schemes.hybrid.superposition import (
    GROUPS,
    BodyFormat,
    DigitalDemand,
    digital_power_word,
    group_of_each,
    interference_word,
    message_bytes,
    rate_word,
)

STAGES = 3
# The search starts with this share of the capacity in the base layer, which is typical of its result.
_BASE_SHARE = 0.7
_SEARCH_STRIDES = {"fast": 4, "normal": 3, "best": 1}


class Sender:
    """Sends pictures within `budget`, which must fit the shortest message."""

    def __init__(self, networks: HybridNetworks, budget: Budget, effort: Effort, mixes_luma: bool) -> None:
        self._networks, self._budget = networks, budget
        self._effort, self._mixes_luma = effort, mixes_luma
        self._room = 2 * budget.layout.body

    def send(self, pixels: Pixels, advance: Callable[[], None]) -> Complex:
        """uint8 RGB [H, W, 3] -> symbols of mean power 1. It calls `advance` after each of `STAGES`."""
        budget, stride = self._budget, _SEARCH_STRIDES[self._effort]
        source, quantiser = search(
            pixels, self._mixes_luma, _BASE_SHARE * budget.most_bytes, self._score, stride
        )
        advance()
        base = final_encode(source, quantiser, self._effort, budget.fits)
        advance()
        symbols = self._assemble(pixels, *self._refine(source, base))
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

    def _refine(self, source: Source, base: BaseLayer) -> tuple[Message, Complex]:
        """The finished message and the analog symbols. A step that would do harm is left out."""
        budget, pixels, layer = self._budget, source.pixels, AnalogLayer(self._networks, base, self._room)
        code = self._allocate(source, base, layer).water_level_code
        power = allocate_power(layer.variance, float(WATER_LEVELS[code]))
        values, picture = layer.analyse(pixels, power, filtered=True)
        filtered = mean_squared_error(picture, pixels) < mean_squared_error(base.rgb(), pixels)
        if not filtered:
            values, picture = layer.analyse(pixels, power, filtered=False)
        digital_alone = replace(base.message, filtered=filtered), np.zeros(budget.layout.body, np.complex64)

        groups = self._group_powers(values)
        demand = DigitalDemand(budget.layout.body, base.message.length)
        if not (groups.any() and (allowed := most_analog_power(groups, demand, budget))):
            return digital_alone
        gain_code = analog_gain_code(math.sqrt(allowed / groups.mean()))
        gain = analog_gain(gain_code)
        # A rehearsal with noise of our own. The networks can fail on pictures unlike their training data.
        noise_var = torch.full_like(values, float(np.median(budget.noise_vars)) / 2 / gain**2)
        noise = torch.randn(len(values), generator=torch.Generator().manual_seed(0)) * noise_var.sqrt()
        refined = layer.synthesise(values + noise, noise_var, power, filtered)
        if mean_squared_error(refined, pixels) >= mean_squared_error(picture, pixels):
            return digital_alone
        message = replace(base.message, filtered=filtered, water_level_code=code, gain_code=gain_code)
        return message, np.pad(gain * values.numpy(), (0, self._room - len(values))).view(np.complex64)

    def _group_powers(self, values: Tensor) -> Real:
        """The mean power of a symbol in each group."""
        return binned(values**2, self._room, GROUPS) * GROUPS / self._budget.layout.body

    def _assemble(self, pixels: Pixels, message: Message, analog: Complex) -> Complex:
        budget, layout = self._budget, self._budget.layout
        preview, preview_word = Preview((pixels.shape[0], pixels.shape[1]), layout.preview).modulate(
            pixels, budget.preview_power_index
        )
        rate = rate_word(layout.body, message.length)
        length = message_bytes(layout.body, rate)
        points = NrMode(layout.body, 8 * length).modulate(message.to_bits(length))
        groups = self._group_powers(torch.from_numpy(analog.view(np.float32)))
        interference = interference_word(groups, budget.noise_var)

        def body(power: float) -> tuple[BodyFormat, Complex]:
            form = BodyFormat(rate, digital_power_word(power), interference)
            amplitudes = np.sqrt(form.digital_powers(), dtype=np.float32)[group_of_each(layout.body)]
            return form, amplitudes * points + analog

        # The points that happen to be drawn have not quite their nominal power. The header's word absorbs it.
        energy = layout.symbols - budget.word_powers.sum() * layout.word - _energy(preview)
        power = (energy - _energy(analog)) / layout.body
        for _ in range(3):
            power += (energy - _energy(body(power)[1])) / layout.body
        form, symbols = body(power)
        words = codebook(layout.word)[[*form, preview_word]] * np.sqrt(budget.word_powers)[:, None]
        sent = layout.interleave(words, preview, symbols)
        return sent * np.float32(math.sqrt(layout.symbols / _energy(sent)))


def _energy(symbols: Complex) -> float:
    return float(np.square(symbols.view(np.float32), dtype=np.float64).sum())

"""A picture to symbols."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semodem.coders.base import Floats, Pixels, Symbols
from semodem.coders.photo.allocation import analog_gain, analog_gain_code, safe_analog_power
from semodem.coders.photo.base_layer import SHORTEST_MESSAGE_BYTES, BaseLayer, mean_squared_error
from semodem.coders.photo.budget import Budget
from semodem.coders.photo.multiplex import multiplex
from semodem.coders.photo.resampling import shrink_for_enlarging, shrunk, to_levels
from semodem.coders.photo.search import best_base_layer
from semodem.coders.photo.superposition import RequiredSinr, group_powers
from semodem.coders.photo2.autoencoder import Autoencoder
from semodem.coders.photo2.message import PREFIX_BYTES, SHORTEST_BYTES, PlannedMessage
from semodem.coders.photo2.rate_control import predicted_base_layer
from semodem.coders.photo2.side_information import encode_side
from semodem.coders.photo2.split import analog_shrink_steps, base_share, digital_budget, stressed_range_db
from semodem.coders.request import Effort
from semodem.models.trained import Network

_SPEEDS = {"fast": 6, "normal": 4, "best": 2}
_LARGE_SHARE, _FEWEST_BITS_PER_PIXEL = 0.75, 0.03
_FLAT_SHARE_OF_DRAWINGS = 0.5
# Of the bytes that the base layer leaves. A network that asks for more has met a picture it does not know.
_MOST_SIDE_SHARE = 0.7


class Candidate(NamedTuple):
    message: PlannedMessage
    analog: Floats
    """At the amplitude of sending."""
    received: Callable[[], Floats]
    """Simulates a listener in the middle of the plan."""


class Photo2Sender:
    """Sends pictures within `budget`, which must fit the shortest message."""

    def __init__(self, networks: Mapping[str, Network], budget: Budget, effort: Effort) -> None:
        self._networks, self._plan, self._effort = networks, budget, effort
        self._budget = digital_budget(budget)

    def send(self, pixels: Pixels, advance: Callable[[], None]) -> Symbols:
        """uint8 RGB [H, W, 3] -> symbols of mean power 1. It calls `advance` after each of three stages."""
        size = pixels.shape[0], pixels.shape[1]
        if steps := analog_shrink_steps(size, self._plan):
            pixels = to_levels(shrink_for_enlarging(pixels, shrunk(size, steps)))
        base = self._base_layer(pixels, base_share(self._plan))
        advance()
        best = self._with_analog_layer(pixels, base, steps)
        advance()
        if others := list(self._alternatives(pixels, steps)):
            # Analysis by synthesis.
            best = min(best, *others, key=lambda candidate: mean_squared_error(candidate.received(), pixels))
        symbols = multiplex(pixels, size, best.message.to_bytes(), best.analog, self._budget)
        advance()
        return symbols

    def _alternatives(self, pixels: Pixels, steps: int) -> Iterator[Candidate]:
        """AV1 codes text and flat colours far better than the networks do, given the bytes and the size."""
        if (drawn := _is_drawn(pixels)) or self._effort == "best":
            base = self._base_layer(pixels, _LARGE_SHARE, least_bits_per_pixel=_FEWEST_BITS_PER_PIXEL)
            yield self._with_analog_layer(pixels, base, steps)
        if drawn:
            base = best_base_layer(pixels, self._budget.longest_message - PREFIX_BYTES, self._effort)
            yield self._with_analog_layer(pixels, base, steps)
            yield from self._digital_alone(pixels, base, steps)

    def _base_layer(self, pixels: Pixels, share: float, **options: float) -> BaseLayer:
        def fits(length: int) -> bool:
            return self._budget.fits(PREFIX_BYTES + length)

        length = SHORTEST_MESSAGE_BYTES + share * (self._budget.longest_message - SHORTEST_BYTES)
        return predicted_base_layer(pixels, length, _SPEEDS[self._effort], fits, **options)

    def _message(self, base: BaseLayer, steps: int) -> PlannedMessage:
        plan = self._plan
        return PlannedMessage(base.message, steps, round(plan.snr_db), stressed_range_db(plan))

    def _digital_alone(self, pixels: Pixels, base: BaseLayer, steps: int) -> Iterator[Candidate]:
        for filtered in (True, False):
            alone = replace(base, message=replace(base.message, filtered=filtered))
            coder = Autoencoder(self._networks, alone, (pixels.shape[0], pixels.shape[1]))
            yield Candidate(self._message(alone, steps), np.zeros(0, np.float32), coder.restore)

    def _with_analog_layer(self, pixels: Pixels, base: BaseLayer, steps: int) -> Candidate:
        budget, symbols = self._budget, self._budget.layout.payload_symbols
        coder = Autoencoder(self._networks, base, (pixels.shape[0], pixels.shape[1]))
        level_code, hints = coder.measure(pixels, 2 * symbols)
        message = replace(self._message(base, steps), base=replace(base.message, water_level_code=level_code))
        conditions = message.conditions
        latent, side = coder.analyse(pixels, conditions, hints)
        informed = replace(message, side=encode_side(side))
        spare = budget.longest_message - len(message.to_bytes())
        if len(informed.side) <= _MOST_SIDE_SHARE * spare and budget.fits(len(informed.to_bytes())):
            message = informed
        else:
            side = np.zeros_like(side)

        selection = coder.select(side, conditions, 2 * symbols)
        values = coder.values(latent, selection, conditions)
        groups, required = group_powers(values, symbols), RequiredSinr(symbols, len(message.to_bytes()))
        if not (groups.any() and (allowed := safe_analog_power(groups, required, budget))):
            return next(self._digital_alone(pixels, base, steps))
        gain_code = analog_gain_code(math.sqrt(allowed / groups.mean()))
        gain = analog_gain(gain_code)

        def received() -> Floats:
            noise_var = np.full_like(values, float(np.median(self._plan.noise_vars)) / 2 / gain**2)
            noise = np.random.default_rng(0).standard_normal(len(values), np.float32) * np.sqrt(noise_var)
            return coder.synthesise(values + noise, noise_var, side, selection, conditions)

        message = replace(message, base=replace(message.base, gain_code=gain_code))
        return Candidate(message, gain * values, received)


def _is_drawn(pixels: Pixels) -> bool:
    """Whether most pixels equal their neighbours, as in a screenshot, and not in a photograph."""
    rows = pixels[:: 1 + len(pixels) // 128]
    return rows.shape[1] < 2 or (rows[:, 1:] == rows[:, :-1]).all(axis=2).mean() > _FLAT_SHARE_OF_DRAWINGS

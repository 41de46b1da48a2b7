"""Superposition coding: how the digital and the analog layer share the power of the payload's symbols.

Each symbol is a coded QAM point plus two analog values. The receiver decodes the digital layer with the
analog one as noise, subtracts it, and is left with the analog values. The first symbols carry the strongest
of them, so the payload is cut into groups, and the digital power is water-filled over them.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from semodem.coders.base import Floats
from semodem.coders.photo.header import VALUES
from semodem.coders.photo.layout import Real
from semodem.fec.nr_modes import NrMode, required_snr_db
from semodem.fec.nr_modes.constellations import constellation

GROUPS = 16
MOST_ANALOG_POWER = 0.85
MARGIN_DB = 0.08
"""Over the code's threshold. It costs 0.02 dB of PSNR, and one lost base layer costs 10."""
_HARMLESS_MISFIT = 0.15
_RATE_STEPS, _LOWEST_RATE_DIVISOR = 93, 256
_DECAYS = np.append(0, 0.02 * 1.3 ** np.arange(15))
_ANALOG_POWERS = np.append(0, 10 ** (-0.075 * np.arange(VALUES // len(_DECAYS) - 1)))
_DIGITAL_POWERS = 10 ** (0.1 - 0.0012 * np.arange(VALUES))


class PayloadFormat(NamedTuple):
    """The three header words that describe the payload."""

    rate: int
    digital_power: int
    interference: int
    """Six bits for the analog layer's mean power, and four for its decay from group to group."""

    def analog_powers(self) -> Real:
        """What the receiver takes the analog power in each group to be [GROUPS]."""
        level, decay = divmod(self.interference, len(_DECAYS))
        shape = np.exp(-_DECAYS[decay] * np.arange(GROUPS))
        return _ANALOG_POWERS[level] * shape / shape.mean()

    def digital_powers(self) -> Real:
        """[GROUPS]"""
        return water_fill(self.analog_powers(), _DIGITAL_POWERS[self.digital_power])


def message_bytes(symbols: int, rate: int) -> int:
    """The length that a rate word stands for: from 1/256 to 8 bits per symbol, in steps of 1 % or less."""
    octave, step = divmod(rate, _RATE_STEPS)
    return (symbols * (_RATE_STEPS + step) << octave) // (8 * _RATE_STEPS * _LOWEST_RATE_DIVISOR)


def rate_word(symbols: int, length: int) -> int:
    """The lowest rate word with room for `length` bytes, or else the highest."""
    return bisect_left(range(VALUES - 1), length, key=lambda rate: message_bytes(symbols, rate))


def digital_power_word(power: float) -> int:
    return int(np.abs(_DIGITAL_POWERS - power).argmin())


def interference_word(powers: Real, noise_var: float) -> int:
    """The word under which analog `powers` [GROUPS] plus noise are the most likely."""
    shapes = np.exp(-_DECAYS[:, None] * np.arange(GROUPS))
    assumed = _ANALOG_POWERS[:, None, None] * shapes / shapes.mean(axis=1, keepdims=True) + noise_var
    return int((np.log(assumed) + (powers + noise_var) / assumed).sum(axis=2).argmin())


def water_fill(interference: Real, mean_power: float) -> Real:
    """Powers max(0, level - interference) with the given mean. The groups are taken to be equally long."""
    levels = (mean_power * GROUPS + np.cumsum(np.sort(interference))) / np.arange(1, GROUPS + 1)
    return np.maximum(levels.min() - interference, 0)


def group_of_each(symbols: int) -> np.ndarray:
    """The group [symbols] that each of the payload's symbols belongs to."""
    return np.arange(symbols) * GROUPS // symbols


def binned(values: Floats, room: int, bins: int) -> Real:
    """The sums over `bins` equal parts of `room` places, of which `values` fill the first."""
    return np.bincount(np.arange(len(values)) * bins // room, values, bins).astype(float)


def group_powers(values: Floats, symbols: int) -> Real:
    """The mean power of a symbol in each group [GROUPS], if real `values` fill the first of `symbols`."""
    return binned(values**2, 2 * symbols, GROUPS) * GROUPS / symbols


class RequiredSinr:
    """The signal-to-interference-plus-noise ratio (SINR) that `length` bytes in `symbols` symbols require.

    Attributes:
        rate: The header word for its length, to which it is padded.
    """

    def __init__(self, symbols: int, length: int) -> None:
        self.rate = rate_word(symbols, length)
        bits = 8 * message_bytes(symbols, self.rate)
        snr_db = required_snr_db(symbols, bits) + MARGIN_DB if bits >= 8 * length else math.inf
        self._label_bits, self._required = 0, math.inf
        if snr_db < math.inf:
            self._label_bits = constellation(NrMode(symbols, bits).constellation).bits_per_symbol
            self._required = self._information(np.array(10 ** (snr_db / 10)))

    def is_met(self, analog: Real, payload_power: float, noise_var: float) -> bool:
        """Whether the message arrives under `analog` powers [GROUPS], given the rest of `payload_power`.

        It does if the groups' mutual-information effective SINR reaches the code's threshold on AWGN.
        """
        if self._required == math.inf or analog.mean() > MOST_ANALOG_POWER * payload_power:
            return False
        digital = water_fill(analog, payload_power - analog.mean())
        return self._information(digital / (analog + noise_var)) >= self._required

    def bears_misfit(self, analog: Real, payload_power: float, noise_var: float) -> bool:
        """Whether a message that `is_met` also survives the error of the header's fit to `analog`.

        The digital powers and the decoder's LLRs both follow that fit. The margin that its error needs was
        measured on validation pictures.
        """
        stated = PayloadFormat(self.rate, 0, interference_word(analog, noise_var)).analog_powers()
        misfit = float(np.log((analog + noise_var) / (stated + noise_var)).std())
        sinr = water_fill(stated, payload_power - analog.mean()) / (np.maximum(analog, stated) + noise_var)
        return misfit < _HARMLESS_MISFIT or self._information(sinr) >= self._required * (1 + misfit / 5)

    def _information(self, sinr: Real) -> float:
        """The mean BICM capacity, roughly: Shannon's, bent over where the constellation saturates."""
        capacity = np.log2(1 + sinr)
        return float(np.mean(capacity / (1 + (capacity / self._label_bits) ** 4) ** 0.25))

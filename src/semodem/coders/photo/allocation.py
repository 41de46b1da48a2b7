"""The analog layer's power allocation for one base layer, and the PSNR to expect from it."""

import math
from typing import NamedTuple

import numpy as np

from semodem.coders.base import Floats
from semodem.coders.photo.budget import Budget
from semodem.coders.photo.layout import Real
from semodem.coders.photo.power import allocate_power
from semodem.coders.photo.superposition import GROUPS, RequiredSinr, binned

WATER_LEVELS = 2 ** (np.arange(256) / 32 - 4)
"""What the message's `water_level_code` stands for."""
# Those from 0.15 to 1.8, which is about the range of training.
_CANDIDATE_CODES = range(40, 160, 8)
_BINS_IN_GROUP = 16
# On the validation pictures, the networks gain this many dB for each dB that the linear model predicts.
_NETWORK_GAIN = 1.08
_BACK_OFF = 0.9


class Allocation(NamedTuple):
    psnr_db: float
    """The expected mean over the budget's SNRs."""
    water_level_code: int


def most_analog_power(shape: Real, required: RequiredSinr, budget: Budget) -> float:
    """The largest mean power, spread over the groups like `shape` [GROUPS], that the digital layer bears."""
    shape, low, high = shape / shape.mean(), -16.0, 0.0
    for _ in range(14):
        middle = (low + high) / 2
        if required.is_met(shape * math.exp(middle), budget.payload_power, budget.noise_var):
            low = middle
        else:
            high = middle
    return math.exp(low) if low > -16 else 0


def safe_analog_power(shape: Real, required: RequiredSinr, budget: Budget) -> float:
    """`most_analog_power`, lowered where the header describes `shape` badly.

    That happens to a small picture on a clean path, whose few values leave the later groups empty.
    """
    power, shape = most_analog_power(shape, required, budget), shape / shape.mean()
    # The misfit fades with the power, so this ends.
    while not required.bears_misfit(shape * power, budget.payload_power, budget.noise_var):
        power *= _BACK_OFF
    return power


def best_allocation(
    variance: Floats, energy: Floats, error: float, error_unit: float, length: int, budget: Budget
) -> Allocation:
    """Choose the water level by a linear model of the analog layer: LMMSE estimation of each coefficient.

    Args:
        variance: The predicted variance of each coefficient that there is room for [K].
        energy: Its true square [K].
        error: The picture's mean squared error without the analog layer.
        error_unit: What one unit of `energy` adds to that.
        length: The bytes of the message, which must fit the budget.
        budget: The symbols and the SNRs.
    """
    room, bins = 2 * budget.layout.payload_symbols, GROUPS * _BINS_IN_GROUP
    counts = binned(np.ones_like(variance), room, bins)
    variances = binned(variance, room, bins) / counts.clip(1) + 1e-12
    energies, required = binned(energy, room, bins), RequiredSinr(budget.layout.payload_symbols, length)
    floored = error + 1e-3  # A flat picture may have no error at all.

    def expected(code: int) -> Allocation:
        power = allocate_power(variances, float(WATER_LEVELS[code]))
        groups = (power * energies / variances).reshape(GROUPS, -1).sum(axis=1) * GROUPS / room
        # A symbol's power and N0 are both shared by two real values.
        scale = most_analog_power(groups, required, budget) / groups.mean() if groups.any() else 0
        snr = power * scale / budget.noise_vars[:, None]
        removed = (energies - (energies + counts * variances * snr) / (1 + snr) ** 2).sum(axis=1)
        gain_db = -10 * np.log10(np.clip(1 - error_unit * removed / floored, 1e-3, 1)).mean()
        return Allocation(10 * math.log10(255**2 / floored) + _NETWORK_GAIN * float(gain_db), code)

    return max(map(expected, _CANDIDATE_CODES))


def analog_gain(code: int) -> float:
    """The factor from the analog layer's values to the parts of a symbol, for a message's `gain_code`."""
    return 2 ** (code / 2048 - 20)


def analog_gain_code(gain: float) -> int:
    """The code of the largest factor up to `gain`. It is never 0, which stands for no analog layer."""
    return min(max(math.floor(2048 * (math.log2(gain) + 20)), 1), 2**16 - 1)

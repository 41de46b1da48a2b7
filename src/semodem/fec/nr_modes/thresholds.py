"""The SNR that an `NrMode` needs on the AWGN channel, interpolated from measured thresholds.

benchmarks/phy/nr_thresholds.py writes the table. Only a sender's plan depends on it, so it may be measured
again without harm to old recordings.
"""

import json
import math
from bisect import bisect_right
from functools import cache
from importlib.resources import files
from statistics import NormalDist
from typing import Any

import numpy as np

from semodem.fec.nr_modes.block import choose_constellation
from semodem.fec.nr_modes.segmentation import Segmentation

FAILURE_RATE = 0.005
"""Of whole messages, at the required SNR."""

_FEWEST_SYMBOLS = 8


def shannon_limit_db(rate: float) -> float:
    """The Es/N0 at which the AWGN channel's capacity, log2(1 + Es/N0), is `rate` bits per symbol."""
    return 10 * math.log10(math.expm1(rate * math.log(2)))


def required_snr_db(symbols: int, message_bits: int) -> float:
    """The Es/N0 in dB at which `NrMode(symbols, message_bits)` loses about 0.5 % of messages on AWGN.

    It is the Shannon limit plus a measured gap, which is interpolated linearly in the rate and in
    1 / sqrt(block length). With several blocks, each must fail less often, which adds a margin.

    Returns:
        A value that rises with `message_bits` and falls with `symbols`. It is infinite where no mode exists,
        and below 8 symbols.
    """
    parts, table = Segmentation(max(message_bits, 1)), _table()
    bits = parts.blocks * parts.block_bits
    if symbols < _FEWEST_SYMBOLS or choose_constellation(bits, symbols) is None:
        return math.inf
    rate, shortness = max(bits / symbols, table["rates"][0]), parts.block_bits**-0.5
    gaps = [np.interp(rate, table["rates"], row) for row in table["gaps_db"]]
    gap = np.interp(-shortness, -(table["lengths"] ** -0.5), gaps)
    quantile = NormalDist().inv_cdf
    deviations = quantile(FAILURE_RATE) - quantile(FAILURE_RATE / parts.blocks)
    margin = deviations * shortness * np.interp(rate, table["rates"], table["spreads_db"])
    # Below the table's lowest rate the bits are only repeated more often, so Eb/N0 stays the same.
    repetition_gain = 10 * math.log10(rate * symbols / bits)
    return float(shannon_limit_db(rate) + gap + margin - repetition_gain)


def most_message_bits(symbols: int, snr_db: float) -> int:
    """The longest message whose `required_snr_db` in `symbols` symbols is at most `snr_db`; 0 if none."""

    def too_long(message_bits: int) -> bool:
        needed = required_snr_db(symbols, message_bits)
        return not (needed <= snr_db and needed < math.inf)

    return bisect_right(range(1, 8 * symbols), False, key=too_long)


@cache
def _table() -> dict[str, Any]:
    table = json.loads(files("semodem.fec.nr_modes").joinpath("thresholds.json").read_bytes())
    return {name: np.array(values) for name, values in table.items()}

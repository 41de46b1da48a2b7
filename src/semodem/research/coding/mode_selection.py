"""Link adaptation: the mode that carries the most bits at the frame error rate (FER) of its family.

benchmarks/phy/ldpc_thresholds.py measures the table. It holds whole hundredths of a dB, and only exactly
rounded arithmetic is done on them, so two machines choose the same mode. Both ends derive the mode from this
rule and its table, so a change to either would make saved recordings unreadable.
"""

import json
import math
from bisect import bisect_right
from functools import cache
from importlib.resources import files
from itertools import accumulate
from statistics import NormalDist
from typing import Any

from semodem.modulation.qam import ORDERS
from semodem.phy import Qam
from semodem.research.coding.coded_qam import CodedQam, NrQam

_REPEATS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)


@cache
def _table(family: type[CodedQam]) -> dict[str, Any]:
    return json.loads(files("semodem.research.coding").joinpath(family.thresholds_file).read_bytes())


def _thresholds(family: type[CodedQam], order: int, word_length: int, words: int) -> list[float]:
    """For each code rate of the table, the SNR in hundredths of a dB that meets the FER over all `words`.

    The SNR at which a codeword starts to decode is taken as Gaussian, and interpolated in 1 / sqrt(length).
    """
    lengths, cells = _table(family)["lengths"], _table(family)["orders"][str(order)]
    deviations = round(NormalDist().inv_cdf(1 - family.frame_error_rate / words), 2)
    upper = min(bisect_right(lengths, word_length), len(lengths) - 1)
    short, long, own = (1 / math.sqrt(n) for n in (lengths[upper - 1], lengths[upper], word_length))
    weight = min((short - own) / (short - long), 1)
    pairs = zip(cells[upper - 1], cells[upper], strict=True)
    needed = (
        (1 - weight) * (a[0] + deviations * a[1]) + weight * (b[0] + deviations * b[1]) for a, b in pairs
    )
    return list(accumulate(needed, max))


def _highest_rate_mode(
    family: type[CodedQam], order: int, symbols: int, repeats: int, snr_centi_db: int
) -> CodedQam | None:
    """The highest-rate mode of one order. Sending each codeword `repeats` times multiplies its SNR."""
    table, coded = _table(family), symbols * Qam(order).bits_per_symbol // repeats
    if coded < table["lengths"][0]:
        return None
    words = math.ceil(coded / family.longest_word)
    rates, thresholds = table["rates"], _thresholds(family, order, coded // words, words)
    snr = snr_centi_db + round(1000 * math.log10(repeats))
    reached = bisect_right(thresholds, snr)
    if not reached:
        return None
    rate = rates[reached - 1]
    if reached < len(rates):
        low, high = thresholds[reached - 1 : reached + 1]
        rate += (rates[reached] - rate) * (snr - low) / (high - low)
    return family(order, symbols, int(rate * (coded // words)), words)


def best_mode(
    symbols: int, snr_centi_db: int, order: int | None = None, family: type[CodedQam] = NrQam
) -> CodedQam | None:
    """The modulation and coding scheme with the most message bits, or None if none meets the FER.

    Args:
        symbols: The airtime.
        snr_centi_db: Es/N0 on AWGN, in hundredths of a dB.
        order: The only QAM order to consider; all of them by default.
        family: Of the codes.

    >>> best_mode(256, snr_centi_db=1000).order
    16
    """
    modes = [
        _highest_rate_mode(family, candidate, symbols, repeats, snr_centi_db)
        for candidate in ((order,) if order else ORDERS)
        # Only in 4-QAM is every copy of a bit equally reliable.
        for repeats in (_REPEATS if candidate == 4 else (1,))
    ]
    return max(filter(None, modes), key=lambda mode: mode.message_bits, default=None)

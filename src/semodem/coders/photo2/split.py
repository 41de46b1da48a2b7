"""How a plan divides its capacity between the layers. The constants were chosen on validation pictures."""

import math
from dataclasses import replace

import numpy as np

from semodem.coders.photo.budget import Budget
from semodem.coders.photo.resampling import SHRINK_STEPS, shrunk
from semodem.coders.photo2.message import SHORTEST_BYTES
from semodem.coders.request import Size

_RANGE_PREVIEW_SHARE = 0.03
_LARGEST_MARGIN_DB, _NO_MARGIN_BELOW_DB = 3.0, -8
_WIDE_RANGE_DB, _STRESSED_SHARE = 12, 2 / 3


def digital_budget(budget: Budget) -> Budget:
    """The budget under which the digital layer must arrive.

    A sender who names a range of SNRs does not know the channel. Its base layer is small, so a margin on that
    is cheap, and it keeps both layers alive below the plan, where a preview would be a blur. The margin
    tapers off at the lowest SNRs, where it would leave too few bytes.
    """
    margin_db = min((budget.snr_db - _NO_MARGIN_BELOW_DB) * 0.55, _LARGEST_MARGIN_DB, _range_db(budget))
    plain = replace(budget, range_preview_share=_RANGE_PREVIEW_SHARE)
    robust = replace(plain, snr_db=budget.snr_db - max(margin_db, budget.uncertainty_db))
    return robust if robust.fits(4 * SHORTEST_BYTES) else plain


def base_share(budget: Budget) -> float:
    """The base layer's share of the bytes that `digital_budget` could carry.

    It is large where the sender knows a very low SNR, at which analog values drown, or a very high one, at
    which two values for each symbol are too few.
    """
    known = np.interp(budget.snr_db, [-8, -2, 4, 10, 18, 26], [0.55, 0.45, 0.35, 0.45, 0.72, 0.85])
    unknown = np.interp(budget.snr_db, [-8, -2, 7, 18, 26], [0.38, 0.33, 0.33, 0.6, 0.8])
    return float(np.interp(_range_db(budget), [0, _WIDE_RANGE_DB], [known, unknown]))


def stressed_range_db(budget: Budget) -> int:
    """The range that the networks are told. A decibel is worth most to the faintest listener."""
    return round(_STRESSED_SHARE * _range_db(budget))


def analog_shrink_steps(size: Size, budget: Budget) -> int:
    """The steps to the largest size that the symbols can do anything for. It also bounds the work."""
    capacity = math.log2(1 + 10 ** ((budget.snr_db + budget.up_to_snr_db) / 20))
    most = budget.symbols * min(max(8 * capacity, 17), 60)
    return next(steps for steps in range(SHRINK_STEPS) if math.prod(shrunk(size, steps)) <= most)


def _range_db(budget: Budget) -> float:
    return budget.up_to_snr_db - budget.snr_db

"""Limits on input, which are checked before memory is allocated. docs/reference.md lists them."""

import math
from numbers import Real
from typing import Any

from semodem.support.errors import SemodemError

MAX_PIXELS = 64_000_000
MAX_SIDE = 16_384
MAX_PARAMETERS = 200_000_000
MAX_CLASSES = 20_000
MAX_RECIPE_BYTES = 1_000_000
MAX_RATIO = 8
MAX_SNR_DB = 300.0
MAX_SNR_POINTS = 1_000

MAX_AUDIO_CHANNELS = 64
MAX_CALLSIGN_BYTES = 32
MAX_TEXT_BYTES = 160
MAX_REPORTS = 8
PTT_LEAD_SECONDS = 0.3
PTT_TIME_LIMIT_SECONDS = 300.0

MAX_GALLERY_PICTURES = 1_000_000
MAX_GALLERY_VALUES = 2**29


def check_snr(snr_db: Any) -> float:
    """Validate an SNR in dB and return it as a float. Infinity, meaning no noise, becomes MAX_SNR_DB."""
    if getattr(snr_db, "ndim", None) == 0:  # An array or a tensor of one number.
        snr_db = snr_db.item()
    if isinstance(snr_db, bool) or not isinstance(snr_db, Real):
        raise SemodemError(f"The SNR is a {type(snr_db).__name__}. Give one number in dB, such as 0 or -5.")
    if snr_db == math.inf:
        return MAX_SNR_DB
    if snr_db < -MAX_SNR_DB or not snr_db <= MAX_SNR_DB:  # NaN fails the second test.
        raise SemodemError(f"The SNR is {snr_db}. Give a number from -{MAX_SNR_DB:g} to {MAX_SNR_DB:g} dB.")
    return float(snr_db)

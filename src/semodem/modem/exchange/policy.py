"""What a caller plans for a report. The constants were chosen on validation pictures."""

from dataclasses import dataclass

import numpy as np

from semodem.modem.planning import lowest_plan_db
from semodem.modem.report import Report
from semodem.waveforms import Waveform

# A probe measures a steady path to about 0.2 dB. The range gives the digital layer a margin of its own.
_STEADY_RANGE_DB = (-0.1, 0.5)
# A fading path may lose 6 dB within the minute, and a probe sees too few fades to measure it well.
_FALL_DB, _FADING_HEADROOM_DB = 8.0, 2.0
# With a quality, airtime is left for a supplement. So the plan allows only for the probe's error.
_QUALITY_MARGIN_DB = 2.0
# The fading over which those margins set in.
_FADING_RAMP_DB = (0.4, 1.2)
# Under this Es/N0, a repeat gains as much as a lower plan, and need not be sent unless the path falls.
_REPEAT_BELOW_CENTI_DB = -400
LEAST_SUPPLEMENT = 0.25
"""The least proportion of a picture's symbols that is worth a frame and two turns."""


@dataclass(frozen=True)
class PathPlan:
    """The SNR range of a picture, and the proportion of its length to keep in reserve for a supplement."""

    snr_db: float
    up_to_snr_db: float
    reserve: float = 0.0


def plan_for_path(report: Report, waveform: Waveform, can_add: bool, settled: bool) -> PathPlan:
    """The plan for the path of `report`.

    Args:
        report: The latest.
        waveform: That of the exchange.
        can_add: Whether airtime will be left for a supplement in any case.
        settled: Whether the report is of a whole picture, and not of a probe.
    """
    effective = report.effective_snr_db(waveform)
    fading = float(np.interp(report.fading_db, _FADING_RAMP_DB, (0, 1)))
    margin_db = _QUALITY_MARGIN_DB if can_add or settled else _FALL_DB
    lowest = effective + _STEADY_RANGE_DB[0] - fading * margin_db
    highest = effective + _STEADY_RANGE_DB[1] + fading * _FADING_HEADROOM_DB
    repeat_below_db = min(waveform.planned_snr_db(_REPEAT_BELOW_CENTI_DB, has_threshold=False), effective)
    reserve = min(10 ** ((repeat_below_db - lowest) / 10) - 1, 1)
    if can_add or settled or reserve < LEAST_SUPPLEMENT:
        reserve = 0
    lowest = max(lowest + 10 * float(np.log10(1 + reserve)), lowest_plan_db(waveform))
    return PathPlan(lowest, highest, reserve)

"""What a caller plans for a report. The constants were chosen on validation pictures.

No airtime is held back for a supplement. Half of it would make up for only 3 dB of SNR, and cost more PSNR
than a plan that is 8 dB lower. Instead, a plan has a margin where the path fades. Where it is steady, the
picture pauses after its opening for a second report, which costs a third as much PSNR as that margin.
"""

import numpy as np

from semodem.modem.planning import lowest_plan_db
from semodem.modem.report import Report
from semodem.waveforms import Waveform

# A probe measures a steady path to a few tenths of a dB: (its SNRs, the margins). On a clean path it measures
# mostly its own distortion, of which a picture has a little more.
_STEADY_ERROR_DB = ((2, 6, 15, 18.5, 21), (0.25, 0.22, 0.22, 0.45, 1.0))
# A range gives the digital layer a further margin of that width.
_LEAST_RANGE_DB = 0.35
# A probe sees too few fades to measure a fading path well, and the path may then lose another 6 dB.
_PROBE_ERROR_DB, _FALL_DB = 2.5, 6.0
# The fading over which those margins set in.
_FADING_RAMP_DB = (0.4, 1.2)
# No fall to under this Es/N0 is allowed for, since the header would take too much of the airtime.
_LOWEST_FALL_CENTI_DB = -655
# With the digital layer's further margin, a path that has changed once may drift by twice this much.
_DRIFT_DB = 1.5
OPENING_SHARE = 1 / 3


def plan_for_path(
    report: Report, waveform: Waveform, may_fall: bool, has_changed: bool = False
) -> tuple[float, float]:
    """The lowest and the highest SNR to plan for.

    Args:
        report: The latest.
        waveform: That of the exchange.
        may_fall: False where a fall could be made up for later.
        has_changed: Whether an earlier plan has failed on this path.
    """
    fading = float(np.interp(report.fading_db, _FADING_RAMP_DB, (0, 1)))
    margin_db = float(np.interp(report.snr_db, *_STEADY_ERROR_DB))
    lowest = report.effective_snr_db(waveform, -margin_db - fading * _PROBE_ERROR_DB)
    highest = report.effective_snr_db(waveform, _LEAST_RANGE_DB - margin_db + fading * _PROBE_ERROR_DB)
    fall_db = may_fall * max(fading * _FALL_DB, has_changed * _DRIFT_DB)
    fallen = max(lowest - fall_db, min(lowest, _floor_db(waveform)))
    return max(fallen, lowest_plan_db(waveform)), highest


def needs_opening(report: Report, waveform: Waveform) -> bool:
    """Whether the plan for `report` has no margin for a fall, though a later plan could follow one."""
    return not report.fades and report.effective_snr_db(waveform) - _FALL_DB >= _floor_db(waveform)


def _floor_db(waveform: Waveform) -> float:
    return waveform.planned_snr_db(_LOWEST_FALL_CENTI_DB, has_threshold=False)

"""What a caller plans for a report. The constants were chosen on validation pictures.

No airtime is held back for a supplement. Half of it would make up for only 3 dB of SNR, and cost more PSNR
than a plan that is 8 dB lower.
"""

import numpy as np

from semodem.modem.planning import lowest_plan_db
from semodem.modem.report import Report
from semodem.waveforms import Waveform

# A probe measures a steady path to a few tenths of a dB: (its SNRs, the margins).
_STEADY_ERROR_DB = ((-5, 5), (0.25, 0.1))
# A range gives the digital layer a further margin of that width.
_LEAST_RANGE_DB = 0.35
# A probe sees too few fades to measure a fading path well, and the path may then lose another 6 dB.
_PROBE_ERROR_DB, _FALL_DB = 2.5, 6.0
# The fading over which those margins set in.
_FADING_RAMP_DB = (0.4, 1.2)
# No fall to under this Es/N0 is allowed for, since the header would take too much of the airtime.
_LOWEST_FALL_CENTI_DB = -655


def plan_for_path(report: Report, waveform: Waveform, may_fall: bool) -> tuple[float, float]:
    """The lowest and the highest SNR to plan for. `may_fall` is false where a fall could be made up for."""
    fading = float(np.interp(report.fading_db, _FADING_RAMP_DB, (0, 1)))
    margin_db = float(np.interp(report.snr_db, *_STEADY_ERROR_DB))
    lowest = report.effective_snr_db(waveform, -margin_db - fading * _PROBE_ERROR_DB)
    highest = report.effective_snr_db(waveform, _LEAST_RANGE_DB - margin_db + fading * _PROBE_ERROR_DB)
    floor_db = waveform.planned_snr_db(_LOWEST_FALL_CENTI_DB, has_threshold=False)
    fallen = max(lowest - may_fall * fading * _FALL_DB, min(lowest, floor_db))
    return max(fallen, lowest_plan_db(waveform)), highest

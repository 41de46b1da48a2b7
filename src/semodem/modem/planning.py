"""From signal reports to the range of SNRs that a sender plans for."""

from collections.abc import Sequence

from semodem.modem.report import Report
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform

# A report that rode on a picture is minutes old, so the plan reaches this far below and above it.
_STEADY_MARGIN_DB, _FADING_MARGIN_DB, _HEADROOM_DB = 2.0, 4.0, 2.0
# Under this Es/N0, a frame is no longer found.
_LOWEST_SYMBOL_SNR_DB = -8.0


def lowest_plan_db(waveform: Waveform) -> float:
    """The SNR below which a plan would cost airtime, and reach no one."""
    return waveform.planned_snr_db(round(100 * _LOWEST_SYMBOL_SNR_DB), False)


def range_for_reports(reports: Sequence[Report], waveform: Waveform) -> tuple[float, float]:
    """See `Modem.plan_for`."""
    if not reports:
        raise SemodemError("There is no report to plan for. Give at least one, or use the default plan.")
    effective = [report.effective_snr_db(waveform) for report in reports]
    margins = [_FADING_MARGIN_DB if report.fades else _STEADY_MARGIN_DB for report in reports]
    lowest = min(snr_db - margin for snr_db, margin in zip(effective, margins, strict=True))
    lowest = max(lowest, lowest_plan_db(waveform))
    return round(lowest, 1), round(max(lowest, *effective) + _HEADROOM_DB, 1)

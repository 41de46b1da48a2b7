"""The range of SNRs that a sender plans for: by default, or from signal reports."""

from collections.abc import Sequence

from semodem.coders import Coder
from semodem.modem.report import Report
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform

# In less, the header that a coder's own low plan needs would leave no room for a picture.
_LEAST_SECONDS_FOR_A_FAINT_PLAN = 5
# A report that rode on a picture is minutes old, so the plan reaches this far below and above it.
_STEADY_MARGIN_DB, _FADING_MARGIN_DB, _HEADROOM_DB = 2.0, 4.0, 2.0
# Under this Es/N0, a frame is no longer found.
_LOWEST_SYMBOL_SNR_DB = -8.0


def default_range(coder: Coder, waveform: Waveform, name: str, seconds: float | None) -> tuple[float, float]:
    """The lowest and the highest SNR to plan for on the waveform `name`, where nothing is known."""
    usual = waveform.defaults.snr_range_db if waveform.defaults else None
    if seconds is None or seconds >= _LEAST_SECONDS_FOR_A_FAINT_PLAN:
        usual = coder.default_snr_range_db.get(name, usual)
    if usual is None:
        raise SemodemError(
            f"The waveform {name} has no default SNR. Give the SNR that you expect at the receiver, in dB, "
            "with --snr or snr_db."
        )
    return usual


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

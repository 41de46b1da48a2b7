"""The waveforms and the plans that the page offers, in plain words."""

from dataclasses import dataclass
from functools import lru_cache

from semodem.coders import Coder
from semodem.modem.modem import Modem
from semodem.station.form import USUAL_PLAN, Form
from semodem.station.roster import Roster, report_text
from semodem.support.errors import SemodemError
from semodem.waveforms import WAVEFORMS, Waveform

GIVEN_PLAN = "given"
_WAVEFORM_WORDS = {
    "ssb": "A voice radio, 2,400 Hz",
    "ssb-1200": "A crowded band, 1,200 Hz",
    "ssb-500": "A faint signal, 500 Hz",
    "room": "Loudspeaker to microphone",
}
# In dB, from the lower and from the upper end of the usual range.
_WEAK, _STRONG = (-3, 5), (-5, 5)


@dataclass(frozen=True)
class Plan:
    """The SNRs to plan for, in dB. None leaves one to the modem."""

    words: str
    snr_db: float | None = None
    up_to_snr_db: float | None = None


def plan_for_station(callsign: str) -> str:
    """The key of the plan for one station."""
    return f"for {callsign.strip().upper()}"


class Choices:
    """What a station can choose from.

    Args:
        coder: The model that sends.
        sample_rate: The sound card's, in hertz; None for the waveform's default.
        roster: Knows how the other stations hear this one.
        snr_db: The lowest SNR to plan for, if the command line gave one.
    """

    def __init__(self, coder: Coder, sample_rate: float | None, roster: Roster, snr_db: float | None) -> None:
        self._coder, self._sample_rate, self._roster, self._snr_db = coder, sample_rate, roster, snr_db
        self._names = [name for name in WAVEFORMS.names() if WAVEFORMS.get(name).audio]
        # Every page asks for the plans four times a second.
        self._plan_for = lru_cache(256)(lambda name, *reports: self.modem(name).plan_for(reports))

    def waveforms(self) -> dict[str, str]:
        """The words for each audio waveform, by its name."""
        return {name: f"{_WAVEFORM_WORDS.get(name, 'Audio')} ({name})" for name in self._names}

    def waveform(self, name: str) -> Waveform:
        """One of `waveforms`, at the card's rate."""
        if name not in self._names:
            raise SemodemError("The station has no such waveform. Choose one from the list.")
        return WAVEFORMS.get(name)(self._sample_rate, None)

    def modem(self, name: str, sample_rate: float | None = None) -> Modem:
        """The model on one of `waveforms`, by default at the card's rate."""
        return Modem(self._coder, name, sample_rate=sample_rate or self.waveform(name).sample_rate)

    def usual_seconds(self, name: str) -> float:
        """The default airtime of one of `waveforms`."""
        defaults = self.waveform(name).defaults
        return defaults.seconds if defaults else 30

    def plans(self, form: Form) -> dict[str, Plan]:
        """Those for the form's waveform and callsign, by a key that stays while their numbers change."""
        plans = {USUAL_PLAN: Plan("Anyone, on an unknown path")}
        if self._snr_db is not None:
            plans[GIVEN_PLAN] = Plan(f"{self._snr_db:g} dB or more, as started", self._snr_db)
        if defaults := self.waveform(form.waveform).defaults:
            low, high = self._coder.default_snr_range_db.get(form.waveform, defaults.snr_range_db)
            plans["weak"] = _ranged("A weak signal", low + _WEAK[0], low + _WEAK[1])
            plans["strong"] = _ranged("A strong signal", high + _STRONG[0], high + _STRONG[1])
        reports = self._roster.reports_of(form.callsign)
        if len(reports) > 1:
            words = f"All {len(reports)} that reported"
            plans["all"] = _ranged(words, *self._plan_for(form.waveform, *reports.values()))
        for callsign, report in reports.items():
            words = f"{callsign}, who heard you at {report_text(report)}"
            plans[plan_for_station(callsign)] = Plan(words, *self._plan_for(form.waveform, report))
        return plans


def _ranged(words: str, snr_db: float, up_to_snr_db: float) -> Plan:
    return Plan(f"{words}, {snr_db:z.0f} to {up_to_snr_db:z.0f} dB", snr_db, up_to_snr_db)

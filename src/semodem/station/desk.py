"""The operator's desk: the form, what it offers, and the orders that are made from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from semodem.modem.report import Report
from semodem.station.choices import GIVEN_PLAN, Choices, Plan, plan_for_station
from semodem.station.form import USUAL_PLAN, Form, StoredForm
from semodem.station.journal import Journal
from semodem.station.roster import Roster
from semodem.support.errors import SemodemError
from semodem.waveforms import default_waveform

# Reports take room from the picture, so a shorter airtime carries fewer.
_REPORTS_IN_USUAL_AIRTIME = 8


@dataclass(frozen=True)
class Order:
    """All that decides a transmission but its picture. See `Form` and `Modem.modulate`."""

    waveform: str
    plan: Plan
    seconds: float
    callsign: str
    text: str
    reports: tuple[Report, ...]


@dataclass(frozen=True)
class Presets:
    """What the command line says. A value that is not None replaces the form's of an earlier run."""

    waveform: str | None = None
    snr_db: float | None = None
    callsign: str | None = None


class Desk:
    """Any thread may call it.

    Args:
        folder: The station's, which keeps the form.
        choices: The waveforms and the plans.
        roster: The stations heard.
        journal: Is told if the form cannot be kept.
        presets: From the command line.
        max_seconds: The longest airtime that may be ordered.
    """

    def __init__(
        self,
        folder: Path,
        choices: Choices,
        roster: Roster,
        journal: Journal,
        presets: Presets,
        max_seconds: int,
    ) -> None:
        self.max_seconds = max_seconds
        self._choices, self._roster = choices, roster
        usual = default_waveform(True)
        first = {"waveform": usual, "seconds": self._usual(usual)}
        self._stored = StoredForm(folder, Form.model_validate(first), journal)
        if self._stored.current.waveform not in choices.waveforms():
            self._stored.current = self._stored.current.changed(first)
        plan = None if presets.snr_db is None else GIVEN_PLAN
        given = {"waveform": presets.waveform, "callsign": presets.callsign, "plan": plan}
        given = {name: value for name, value in given.items() if value is not None}
        self._stored.current = self._stored.current.changed(self._with_airtime(given))

    @property
    def form(self) -> Form:
        """As every page shows it. A plan for a report that has grown old gives way to the usual one."""
        form = self._stored.current
        return form if form.plan in self._choices.plans(form) else form.changed({"plan": USUAL_PLAN})

    def change(self, fields: dict[str, Any]) -> None:
        """Set some fields of the form."""
        self._stored.change(self._with_airtime(fields))

    def reply(self, to: str, report: str | None, waveform: str | None) -> None:
        """Fill in the form for a reply to a station, with how and on what it was heard, if that is known."""
        own, plan = self.form.callsign.strip(), plan_for_station(to)
        text = to + (f" de {own}" if own else "") + (f", you are {report}" if report else "")
        fields = {"to": to, "text": text, "plan": plan}
        if plan not in (plans := self._choices.plans(self.form)):
            fields["plan"] = GIVEN_PLAN if GIVEN_PLAN in plans else USUAL_PLAN
        self.change(fields | ({"waveform": waveform} if waveform in self._choices.waveforms() else {}))

    def order(self, form: Form) -> Order:
        """Check a filled form."""
        if form.seconds is None or form.seconds <= 0:
            raise SemodemError("Give the airtime as a number of seconds above 0.")
        if form.seconds > self.max_seconds:
            raise SemodemError(f"The airtime is over the limit. Choose at most {self.max_seconds} s.")
        if (plan := self._choices.plans(form).get(form.plan)) is None:
            raise SemodemError("That plan is no longer offered. Choose another.")
        room = int(_REPORTS_IN_USUAL_AIRTIME * form.seconds / self._choices.usual_seconds(form.waveform))
        callsign = form.callsign.strip()
        reports = self._roster.reports_to_give(callsign, form.to)[:room] if callsign else []
        return Order(form.waveform, plan, form.seconds, callsign, form.text, tuple(reports))

    def for_page(self) -> dict[str, Any]:
        """The `form`, the `choices` of its lists, and the stations `heard`."""
        form = self.form
        plans = [(key, plan.words) for key, plan in self._choices.plans(form).items()]
        return {
            "form": form.model_dump(),
            "choices": {"waveform": list(self._choices.waveforms().items()), "plan": plans},
            "heard": self._roster.for_page(form.callsign),
        }

    def _usual(self, waveform: str) -> float:
        return min(self._choices.usual_seconds(waveform), self.max_seconds)

    def _with_airtime(self, fields: dict[str, Any]) -> dict[str, Any]:
        """An airtime that was left at its default follows the waveform."""
        before = self._stored.current
        seconds = self._usual(before.changed(fields).waveform)
        return ({"seconds": seconds} if before.seconds == self._usual(before.waveform) else {}) | fields

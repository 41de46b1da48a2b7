"""The stations that were heard, and how each of them last heard others."""

import threading
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from semodem.modem.report import Report, same_station
from semodem.station.album import LOG
from semodem.station.journal import EVENTS, Journal
from semodem.station.json_lines import latest_entries

FRESH = timedelta(hours=1)
"""An older report says little about the path as it is now."""
_MAX_STATIONS = 30
_MAX_REPORTS = 16


class _Hearing(BaseModel):
    """The part of a log entry that tells of its sender. The answer to a call has no `snr_db`."""

    model_config = ConfigDict(allow_inf_nan=False)

    callsign: str = Field(min_length=1)
    snr_db: float | None = None
    fading_db: float = 0
    time: AwareDatetime
    snr_at_least: bool = False
    waveform: str | None = None
    reports: list[Report] = []

    @property
    def report(self) -> Report | None:
        return None if self.snr_db is None else Report(self.callsign, self.snr_db, self.fading_db)


@dataclass
class _Station:
    """`reports` are those that it gave, each with the time when it did, the latest first."""

    last: _Hearing
    reports: list[tuple[datetime, Report]] = field(default_factory=list)

    def report_of(self, callsign: str) -> tuple[datetime, Report] | None:
        return next((each for each in self.reports if same_station(each[1].callsign, callsign)), None)


class Roster:
    """Begins with what the logs in `folder` hold. Any thread may call it.

    In each method, `own` is this station's callsign, which is left out.
    """

    def __init__(self, folder: Path, journal: Journal) -> None:
        self._journal = journal
        self._stations: list[_Station] = []
        self._adding = threading.Lock()
        calls = (
            event["heard"] | {"time": event["time"]} for event in latest_entries(folder / EVENTS, heard=dict)
        )
        for entry in sorted(chain(latest_entries(folder / LOG), calls), key=lambda entry: entry["time"]):
            self.add(entry)

    def add(self, entry: dict[str, Any]) -> None:
        """Take the log entry of an image or a call. One without a callsign is skipped."""
        with suppress(ValidationError), self._adding:
            one_copy = {"snr_db": entry["copy_snr_db"]} if "copy_snr_db" in entry else {}
            hearing = _Hearing.model_validate(entry | one_copy)
            known = self._find(hearing.callsign)
            if known and hearing.snr_db is None and _is_fresh(known.last.time):
                hearing = known.last.model_copy(update={"time": hearing.time, "reports": hearing.reports})
            station = _Station(hearing)
            given = [(hearing.time, each) for each in hearing.reports]
            for time, report in (*given, *(known.reports if known else ())):
                if len(station.reports) < _MAX_REPORTS and not station.report_of(report.callsign):
                    station.reports.append((time, report))
            self._stations = [station, *(each for each in self._stations if each is not known)][
                :_MAX_STATIONS
            ]

    def note(self, text: str, **heard: Any) -> None:
        """Take a station that was heard without an image, and record that as an event for later runs."""
        event = self._journal.record(text, heard=heard)
        self.add(heard | {"time": event["time"]})

    def reports_to_give(self, own: str, first: str) -> list[Report]:
        """How we heard the others lately: the station `first`, and then the latest first."""
        reports = [each.last.report for each in self._others(own) if _is_fresh(each.last.time)]
        return sorted(filter(None, reports), key=lambda report: not same_station(report.callsign, first))

    def reports_of(self, own: str) -> dict[str, Report]:
        """How each station heard us lately, by its callsign."""
        given = ((each.last.callsign, each.report_of(own)) for each in self._others(own))
        return {callsign: found[1] for callsign, found in given if found and _is_fresh(found[0])}

    def for_page(self, own: str) -> list[dict[str, Any]]:
        """A row for each station, the latest first."""
        rows = []
        for station in self._others(own):
            last, found = station.last, station.report_of(own)
            waveform = f" on {last.waveform}" if last.waveform else ""
            heard_at = "It answered a call."
            if last.report:
                heard_at = f"Heard at {report_text(last.report, last.snr_at_least)}{waveform}."
            heard_us = "It has not said how it hears you."
            if found:
                when = f"{found[0].astimezone(UTC):{'%H:%M' if _is_fresh(found[0]) else '%Y-%m-%d %H:%M'}}"
                heard_us = f"It heard you at {report_text(found[1])}, at {when} UTC."
            rows.append(
                last.model_dump(mode="json", exclude={"reports"})
                | {
                    "heard_at": heard_at,
                    "heard_us": heard_us,
                }
            )
        return rows

    def _others(self, own: str) -> list[_Station]:
        return [each for each in self._stations if not same_station(each.last.callsign, own)]

    def _find(self, callsign: str) -> _Station | None:
        return next((each for each in self._stations if same_station(each.last.callsign, callsign)), None)


def report_text(report: Report, at_least: bool = False) -> str:
    """A report in a few words."""
    return f"{report.snr_db:z.0f} dB{' or more' * at_least}{' with fading' * report.fades}"


def _is_fresh(time: datetime) -> bool:
    return datetime.now(UTC) - time < FRESH

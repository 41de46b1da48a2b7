"""What the station tells its operator: events, which are kept in a file, and alarms, which stand."""

import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from semodem.station.json_lines import append_entry, latest_entries
from semodem.support.errors import SemodemError
from semodem.support.text import printable

EVENTS = "events.jsonl"
_SHOWN = 20
_REPEAT_SECONDS = 60

Subject = Literal["radio", "input", "folder", "events"]
Event = dict[str, Any]


class Journal:
    """Any thread may call it.

    Args:
        folder: Where `EVENTS` is kept.
        port: That of the page. It tells apart stations that share a folder.
        tell: Is given the text of each event.

    Attributes:
        previous_run: The latest events of this station's previous run, oldest first.
    """

    def __init__(self, folder: Path, port: int, tell: Callable[[str], None]) -> None:
        self._path, self._port, self._tell = folder / EVENTS, port, tell
        earlier = [event for event in latest_entries(self._path, text=str, port=int) if event["port"] == port]
        start = max((index for index, event in enumerate(earlier) if event.get("start")), default=0)
        self.previous_run = earlier[start:]
        self._events: deque[Event] = deque(reversed(earlier[-_SHOWN:]), _SHOWN)
        self._alarms: dict[Subject, str] = {}
        self._dismissed: set[Subject] = set()
        self._reported: dict[str, float] = {}
        self._writing = threading.Lock()
        self._keep("The station started.", start=True)

    def record(self, text: str, **details: Any) -> Event:
        """Add a change of state or a transmission. None is ever left out."""
        self._reported, event = {}, self._keep(text, **details)
        self._tell(event["text"])
        return event

    def report(self, text: str) -> None:
        """Add a fault that can recur with every block of samples. A mere repeat is held back a minute."""
        now = time.monotonic()
        recent = {told: then for told, then in self._reported.copy().items() if now - then < _REPEAT_SECONDS}
        if text not in recent:
            self._reported = recent | {text: now}
            self._tell(self._keep(text)["text"])

    def raise_alarm(self, subject: Subject, text: str) -> None:
        """Record a fault that needs the operator. It stands until it is cleared or dismissed."""
        self._alarms[subject] = printable(text)
        self._dismissed.discard(subject)
        self.record(text)

    def clear_alarm(self, subject: Subject, text: str) -> None:
        """If there is such a fault, record that it is over."""
        if self._alarms.pop(subject, None):
            self.record(text)

    def dismiss(self, subject: Subject) -> None:
        """Take an alarm off every page, until it is raised again."""
        if subject in self._alarms and subject not in self._dismissed:
            self._dismissed.add(subject)
            self.record(f"The operator dismissed the alarm about the {subject}.")

    def has_fault(self, subject: Subject) -> bool:
        """Whether an alarm was raised and not cleared. Dismissing it mends nothing."""
        return subject in self._alarms

    def alarms(self) -> dict[Subject, str]:
        """The text of each that stands."""
        return {key: text for key, text in self._alarms.copy().items() if key not in self._dismissed}

    def events(self) -> list[Event]:
        """The latest, newest first, each with its `time` and `text`."""
        return list(self._events.copy())

    def _keep(self, text: str, **details: Any) -> Event:
        text, now = printable(text), datetime.now(UTC).isoformat(timespec="seconds")
        event = {"time": now, "port": self._port, "text": text, **details}
        with self._writing:
            self._events.appendleft(event)
            try:
                append_entry(self._path, event)
                self._alarms.pop("events", None)
            except SemodemError as error:
                if not {"folder", "events"} & self._alarms.keys():
                    self._alarms["events"] = printable(str(error))
                    self._dismissed.discard("events")
        return event

"""The fields of the page's form. The station holds them, so that tabs, reloads and restarts agree."""

import json
import threading
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from semodem.station.journal import Journal
from semodem.support.errors import SemodemError
from semodem.support.files import write_atomically

FORM = "form.json"
USUAL_PLAN = "usual"
_MAX_LENGTH = 1000


class Form(BaseModel):
    """As typed: only an order checks whether the values will do.

    Attributes:
        waveform: The name of an audio waveform.
        plan: A key of `Choices.plans`.
        seconds: The most airtime.
        callsign: The sender's.
        to: The station to call.
        text: Travels with the picture.
        preview_snr_db: That of the channel which a preview simulates.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_max_length=_MAX_LENGTH)

    format: int = Field(default=1, ge=1, le=1)
    waveform: str
    plan: str = USUAL_PLAN
    seconds: float | None
    callsign: str = ""
    to: str = ""
    text: str = ""
    preview_snr_db: float | None = 6

    def changed(self, fields: dict[str, Any]) -> "Form":
        """A copy with these values. Unknown keys are ignored."""
        return Form.model_validate(self.model_dump() | fields)


class StoredForm:
    """Keeps a `Form` in the file `FORM`. Any thread may call it.

    Args:
        folder: The station's.
        first: The values to use where the file holds none.
        journal: Is told if the file cannot be read or written.

    Attributes:
        current: The values now.
    """

    def __init__(self, folder: Path, first: Form, journal: Journal) -> None:
        self._path, self._journal, self.current = folder / FORM, journal, first
        self._changing = threading.Lock()
        try:
            self.current = first.changed(json.loads(self._path.read_bytes()))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError):
            journal.record(f"{self._path} is damaged or of a newer release. The form starts afresh.")

    def change(self, fields: dict[str, Any]) -> None:
        """Set some fields, and keep them for the next run."""
        with self._changing:
            before, self.current = self.current, self.current.changed(fields)
            try:
                if self.current != before:
                    write_atomically(self._path, self.current.model_dump_json())
            except SemodemError as error:
                self._journal.report(f"The form will be forgotten at the next start. {error}")

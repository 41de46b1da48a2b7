"""The latest transmission, sample for sample: only the very same symbols combine with an earlier copy."""

import io
import json
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import soundfile

from semodem.dsp.arrays import Samples
from semodem.modem.morse import morse_burst
from semodem.modem.report import same_station
from semodem.station.journal import Journal
from semodem.support.errors import SemodemError
from semodem.support.files import write_atomically
from semodem.waveforms import WAVEFORMS

LAST_SENT = "last-sent.wav"


@dataclass(frozen=True, eq=False)
class Transmission:
    """Audio [N] at `sample_rate` hertz, which holds the picture `name` from `callsign`."""

    samples: Samples
    sample_rate: float
    name: str
    callsign: str
    waveform: str
    key: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.sample_rate

    def with_morse(self) -> "Transmission":
        """The same, and then its callsign in Morse."""
        morse = morse_burst(self.callsign, WAVEFORMS.get(self.waveform)(self.sample_rate, None))
        return replace(self, samples=np.concatenate([self.samples, morse.samples]))

    def as_wav(self) -> bytes:
        """A file whose comment holds the other attributes."""
        described = {"name": self.name, "callsign": self.callsign, "waveform": self.waveform, "key": self.key}
        content = io.BytesIO()
        with soundfile.SoundFile(content, "w", round(self.sample_rate), 1, "PCM_16", format="WAV") as file:
            file.comment = json.dumps({"format": 1, **described})
            file.write(self.samples)
        return content.getvalue()


class LastSent:
    """Keeps a `Transmission` without its Morse in the file `LAST_SENT`, for the next run too.

    Args:
        folder: The station's.
        callsign: The one that it was started with, if any. Another station's transmission is not taken over.
        journal: Is told if the file cannot be written.

    Attributes:
        transmission: None until there is one.
    """

    def __init__(self, folder: Path, callsign: str | None, journal: Journal) -> None:
        self.transmission: Transmission | None = None
        self._path, self._journal = folder / LAST_SENT, journal
        with (
            suppress(OSError, soundfile.SoundFileError, ValueError, TypeError, KeyError),
            soundfile.SoundFile(io.BytesIO(self._path.read_bytes())) as file,
        ):
            stored = json.loads(file.comment)
            described = [str(stored[key]) for key in ("name", "callsign", "waveform", "key")]
            if stored["format"] == 1 and (callsign is None or same_station(described[1], callsign)):
                self.transmission = Transmission(file.read(dtype="float32"), file.samplerate, *described)

    def keep(self, transmission: Transmission) -> None:
        """Replace the one that is kept."""
        if transmission is not self.transmission:
            self.transmission = transmission
            try:
                write_atomically(self._path, transmission.as_wav())
            except SemodemError as error:
                self._journal.report(f"The next run cannot send this picture again. {error}")

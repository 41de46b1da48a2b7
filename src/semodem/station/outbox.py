"""The sending side of the station: one picture, which can be previewed, sent and cancelled."""

import math
import tempfile
import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from semodem.channels.impairments import Impairments, impair
from semodem.dsp.arrays import Samples
from semodem.io.devices.base import Report
from semodem.io.devices.transmitter import Transmitter
from semodem.io.pictures import read_image
from semodem.io.pictures.file_errors import shown
from semodem.io.pictures.image_set import Pixels
from semodem.link import Link
from semodem.modem.modem import Modem
from semodem.modem.received import ReceivedImage
from semodem.support.errors import SemodemError
from semodem.waveforms import WAVEFORMS

MAX_SECONDS = 120
# The input lags behind the air, so the station's own signal still comes in after the radio is released.
_MUTE_AFTER_SECONDS = 1.5


@dataclass(frozen=True)
class Order:
    """What to send.

    Attributes:
        picture: The number that `Outbox.load` gave. It stops one browser from sending another's picture.
        seconds: The most airtime.
    """

    picture: int
    seconds: float
    callsign: str


class Outbox:
    """Does one job at a time, and sends on a thread of its own.

    Args:
        link: The model.
        waveform: The name of an audio waveform.
        sample_rate: The sound card's, in hertz; None for the waveform's default.
        transmitter: The sound card and the radio.
        report: Takes messages for the operator.
        snr_db: The lowest SNR to plan for; None for the waveform's default.
        callsign: What the page offers at first.
        stopped: Once it is true, the radio is released and stays so.

    Attributes:
        settings: The limit and the first values of the page's form.
    """

    def __init__(
        self,
        link: Link,
        waveform: str,
        sample_rate: float | None,
        transmitter: Transmitter,
        report: Report,
        snr_db: float | None = None,
        callsign: str | None = None,
        stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self._modem = Modem(link, waveform, sample_rate=sample_rate)
        self._waveform = WAVEFORMS.get(waveform)(sample_rate, None)
        self._transmitter, self._report, self._snr_db = transmitter, report, snr_db
        self._max_seconds = most = math.floor(min(MAX_SECONDS, transmitter.max_seconds))
        usual = self._waveform.defaults.seconds if self._waveform.defaults else most
        self.settings = {"max_seconds": most, "seconds": min(usual, most), "callsign": callsign or ""}
        self._picture: tuple[int, Pixels] | None = None
        self._encoded: tuple[Order, Samples] | None = None
        self._working = threading.Lock()
        self._phase, self._progress, self._outcome = "idle", 0.0, ""
        self._attempts, self._failed = 0, False
        self._cancelled = self._closed = False
        self._station_stopped = stopped
        self._muted_until = 0.0

    def load(self, content: bytes) -> tuple[int, Image.Image]:
        """Take an image file as the picture to send. Returns its number, and the picture as it was read."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "upload"
            path.write_bytes(content)
            self._begin()
            try:
                pixels = read_image(path)
                self._picture = zlib.crc32(content), pixels
            except SemodemError as error:
                raise SemodemError(str(error).replace(shown(path), "The file")) from error
            finally:
                self._working.release()
        return zlib.crc32(content), Image.fromarray(pixels.squeeze(2) if pixels.shape[2] == 1 else pixels)

    def preview(self, order: Order, snr_db: float) -> tuple[ReceivedImage | None, float]:
        """Pass the very samples that `send` would play through AWGN at `snr_db`, and receive them.

        Returns:
            What arrives, if anything, and the airtime in seconds.
        """
        channel = Impairments(snr_db)
        self._begin()
        try:
            samples = self._encode(order)
            heard = impair([samples], channel, float(samples.var()), self._waveform, np.random.default_rng(0))
            arrived = [image for image in self._modem.receiver().run(heard) if not image.lost]
        finally:
            self._working.release()
        return next(iter(arrived), None), len(samples) / self._modem.sample_rate

    def send(self, order: Order) -> None:
        """Start to encode and transmit, and return at once. `status` tells how it goes."""
        self._begin()
        self._phase, self._progress, self._outcome, self._cancelled = "encoding", 0.0, "", False
        threading.Thread(target=self._send, args=(order,), daemon=True).start()

    def cancel(self) -> None:
        """Release the radio, or never key it if the picture is still being encoded."""
        self._cancelled = True

    def close(self) -> None:
        """Cancel for good, and wait until the radio is released."""
        self._closed = True
        while self._phase == "transmitting":
            time.sleep(0.02)

    def on_air(self) -> bool:
        """Whether the input may hold the station's own signal."""
        return self._phase == "transmitting" or time.monotonic() < self._muted_until

    def status(self) -> dict[str, Any]:
        """The `phase` (idle, encoding or transmitting), its `progress`, and how the last attempt ended."""
        now = {"phase": self._phase, "progress": self._progress}
        return now | {"attempts": self._attempts, "outcome": self._outcome, "failed": self._failed}

    def _begin(self) -> None:
        if not self._working.acquire(blocking=False):
            raise SemodemError("The station is busy with a picture. Wait for it, or cancel the sending.")

    def _encode(self, order: Order) -> Samples:
        if self._picture is None or self._picture[0] != order.picture:
            raise SemodemError("The station no longer holds this picture. Choose it again.")
        if order.seconds > self._max_seconds:
            raise SemodemError(f"The airtime is over the limit. Choose at most {self._max_seconds} s.")
        if self._encoded is None or self._encoded[0] != order:
            self._encoded = (
                order,
                self._modem.modulate(
                    [self._picture[1]], self._snr_db, seconds=order.seconds, callsign=order.callsign
                ),
            )
        return self._encoded[1]

    def _send(self, order: Order) -> None:
        self._outcome, self._failed = "The sending failed.", True
        try:
            self._transmitter.check()
            samples, rate = self._encode(order), self._modem.sample_rate
            # The phase is set before the flags are read, so `close` either waits or is seen.
            self._phase = "transmitting"
            whole = not self._stopped() and self._transmitter.send(
                samples, rate, self._stopped, self._set_progress, self._report
            )
            self._outcome = f"Sent a picture in {len(samples) / rate:.1f} s." if whole else "Cancelled."
            self._failed = False
        except SemodemError as error:
            self._outcome = str(error)
        finally:
            if self._phase == "transmitting":
                self._muted_until = time.monotonic() + _MUTE_AFTER_SECONDS
            try:
                self._report(self._outcome)
            finally:
                self._phase, self._attempts = "idle", self._attempts + 1
                self._working.release()

    def _stopped(self) -> bool:
        return self._cancelled or self._closed or self._station_stopped()

    def _set_progress(self, proportion: float) -> None:
        self._progress = proportion

"""A whole station in this process. A test feeds its input, and its radio only records what it is given."""

import io
import queue
import threading
from types import SimpleNamespace

import numpy as np
import soundfile
from live import wait_until
from PIL import Image

from semodem.station.access import Access
from semodem.station.album import Album
from semodem.station.desk import Presets
from semodem.station.journal import Journal
from semodem.station.station import Receiving, Sending, Station
from semodem.station.web import create_app
from semodem.waveforms import candidate_waveforms

RATE = 8000


def photo_file(pixels):
    Image.fromarray(pixels).save(content := io.BytesIO(), "PNG")
    return content.getvalue()


def wav_file(samples, rate=RATE):
    soundfile.write(content := io.BytesIO(), samples, rate, "FLOAT", format="WAV")
    return content.getvalue()


def noisy(samples, snr_db, seed=0, rate=RATE):
    """With white noise, at this SNR in 2,500 Hz."""
    deviation = np.sqrt(samples.var() * rate / 5000 / 10 ** (snr_db / 10))
    return (samples + np.random.default_rng(seed).normal(0, deviation, len(samples))).astype(np.float32)


class RecordingRadio:
    """Stands in for a `Transmitter`."""

    max_seconds, silent_seconds = 300, 1

    def __init__(self):
        self.sent = []

    def send(self, samples, sample_rate, cancelled, progress):
        if cancelled():
            return False
        self.sent.append(samples)
        return True


class Bench:
    """`client` calls the application directly, so no request leaves the process."""

    def __init__(self, coder, folder, token=None, answers=False, morse=False, **presets):
        self._input, self.radio, self.told, self.key = queue.Queue(), RecordingRadio(), [], ""
        source = SimpleNamespace(may_pause=False)
        source.chunks = lambda _: (each[0] for each in iter(self._input.get, None))
        self.station = Station(
            Receiving(coder, source, candidate_waveforms(True, RATE, None, "ssb")),
            Sending(coder, self.radio, RATE, Presets(**presets), lambda keyed, _: morse and keyed, answers),
            Album(folder),
            Journal(folder, 80, self.told.append),
            print,
            lambda: False,
        )
        self.client = create_app("", Access("127.0.0.1", 80, token), self.station).test_client()
        self._thread = threading.Thread(target=self.station.run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._input.put(None)
        self._thread.join()
        self.station.close()

    def hear(self, *parts):
        """Put samples on its input, and wait until the receiver has had them."""
        self._input.put((np.concatenate(parts).astype(np.float32),))
        self._input.put((np.zeros(0, np.float32),))
        wait_until(lambda: self._input.empty() and not self.station.listener.seconds_behind)

    def state(self):
        return self.client.get("/api/state", query_string={"picture": self.key}).json

    def post(self, path, **fields):
        answer = self.client.post(f"/api/{path}", json={"picture": self.key, **fields})
        assert answer.status_code == 200, answer.json

    def choose(self, pixels):
        self.key = self.client.post("/api/picture?name=a.png", data=photo_file(pixels)).json["picture"]

    def outcome(self):
        """That of the job, once it has ended."""
        wait_until(lambda: self.state()["sending"]["phase"] == "idle")
        return self.state()["sending"]["outcome"]

    def upload(self, content):
        """The outcome of a recording."""
        assert self.client.post("/api/memo?name=memo", data=content).status_code == 200
        wait_until(lambda: not self.state()["memo"]["working"])
        return self.state()["memo"]["outcome"]

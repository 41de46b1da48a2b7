"""Times the Python interfaces, for `waiting`. It uses only public names, so that any release can run it.

Its arguments are a key of `INTERFACES`, the model for photographs, and the folder of each size. The first
folder only warms up. It prints one line of JSON for each call on the others.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import semodem

LABEL_MODEL, SNR_DB = "mnist-progressive", 10


def peak_mb(process: int | str = "self") -> float:
    """The most memory that a process has held since the last call."""
    kilobytes = int(Path(f"/proc/{process}/status").read_text().partition("VmHWM:")[2].split()[0])
    Path(f"/proc/{process}/clear_refs").write_text("5")
    return kilobytes / 1024


class Job:
    """The inputs of one size, and a stopwatch."""

    def __init__(self, folder: Path, model: str) -> None:
        self.folder, self.model, self.rows = folder, model, []
        self.size = json.loads((folder / "size.json").read_text())
        self.picture, self.images = folder / "picture.jpg", np.load(folder / "images.npy")

    def timed(self, feature: str, call: Callable[[], Any]) -> Any:
        peak_mb()
        start, processor = time.perf_counter(), time.process_time()
        result = call()
        cost = {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time() - processor}
        self.rows.append({"feature": feature, "size": self.folder.name, **cost, "peak_mb": peak_mb()})
        return result


def noisy(samples: np.ndarray) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal(samples.shape) * samples.std() * 10 ** (-SNR_DB / 20)
    return (samples + noise).astype(samples.dtype)


def modem(job: Job) -> None:
    voice, iq = semodem.Modem(job.model, "ssb"), semodem.Modem(LABEL_MODEL)
    sent = job.timed("send a photograph", lambda: voice.modulate(job.picture, seconds=job.size["seconds"]))
    heard = noisy(sent)
    (got,) = job.timed("receive a photograph", lambda: voice.demodulate(heard))
    assert got.image is not None
    heard = noisy(job.timed("send labels", lambda: iq.modulate(job.images, 2, symbols=12)))
    assert len(job.timed("receive labels", lambda: iq.demodulate(heard))) == len(job.images)


def exchange(job: Job) -> None:
    voice = semodem.Modem(job.model, "ssb")

    def both_ends() -> list:
        caller = voice.call(job.picture, callsign="N0CALL", to="N1CALL", seconds=job.size["seconds"] + 10)
        answerer, out = voice.answerer("N1CALL"), caller.start()
        while out is not None:
            out = caller.hear(answerer.hear(noisy(out)))
        return answerer.images

    assert job.timed("exchange a photograph, both ends", both_ends)[-1].complete


def packets(job: Job) -> None:
    radio, labels = semodem.Packets(), semodem.Packets(LABEL_MODEL, size=24)
    sent = job.timed("send a photograph", lambda: radio.encode(job.picture, job.size["packets"], loss=0.2))
    assert job.timed("receive a photograph", lambda: radio.decode(sent[1:]))[0].complete
    sent = job.timed("send labels", lambda: [labels.encode(image, 1)[0] for image in job.images])
    assert job.timed("receive labels", lambda: labels.decode(sent))


def link(job: Job) -> None:
    photos, labels = semodem.load(job.model), semodem.load(LABEL_MODEL)
    symbols = 2000 * job.size["seconds"]
    sent = job.timed("send a photograph", lambda: photos.transmit(job.picture, SNR_DB - 1, symbols=symbols))
    heard = noisy(sent.symbols.numpy())
    job.timed("receive a photograph", lambda: photos.receive(heard, SNR_DB, size=sent.size))
    heard = noisy(
        job.timed("send labels", lambda: labels.transmit(job.images, 2, symbols=12)).symbols.numpy()
    )
    assert len(job.timed("receive labels", lambda: labels.receive(heard, 2)).labels) == len(job.images)
    job.timed("embed", lambda: labels.embed(job.images))


def research(job: Job) -> None:
    data, settings = job.folder / "images", {"training.epochs": 1}
    trained = job.timed("train an epoch", lambda: semodem.train("mnist-paper", data, settings=settings))
    job.timed("evaluate", lambda: semodem.evaluate(trained, data, snr_db=5))


INTERFACES = {"Modem": modem, "Modem.call": exchange, "Packets": packets, "Link": link, "train": research}

if __name__ == "__main__":
    warnings.simplefilter("ignore", semodem.SemodemNotice)
    interface, model, *folders = sys.argv[1:]
    for index, folder in enumerate(folders):
        INTERFACES[interface](job := Job(Path(folder), model))
        for row in job.rows if index else ():
            print(json.dumps(row), flush=True)

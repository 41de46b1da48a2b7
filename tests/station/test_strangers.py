"""What anyone can put on the air costs a station a bounded amount of work, and never the next picture."""

from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import semodem
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.receiver import Receiver
from semodem.modem.transmission import TransmissionHeader
from semodem.station.album import Album
from semodem.station.journal import Journal
from semodem.station.listener import Listener
from semodem.waveforms import WAVEFORMS

SSB = WAVEFORMS.get("ssb")(8000)


def frame(link, *entries):
    shared = TransmissionHeader(link.fingerprint, 1000, "adaptive", 0, len(entries), version=2)
    manifest = Manifest(shared, 0, entries, entries[0].parts - 1)
    return SSB.modulate(manifest.to_bytes(), np.ones(manifest.payload_symbols, complex), 20).samples


def listen(link, folder, *chunks):
    """The sizes of the saved pictures, and the messages."""
    source, records, reports = SimpleNamespace(may_pause=False, chunks=lambda _: chunks), [], []
    album, journal = Album(folder), Journal(folder, 0, reports.append)
    Listener(link, source, [SSB], album, journal, records.append).run(lambda: False)
    return [Image.open(folder / record["file"]).size for record in records], " ".join(reports)


@pytest.mark.parametrize(
    ("model", "entries", "message"),
    [
        ("photo", [Entry(1200, 1200, 64)], "too large to decode live"),
        ("photo", [Entry(500, 500, 64)] * 5, "too large to decode live"),
        ("photo", [Entry(8, 8, 2100 * 1000, parts=1000)], "too large to decode live"),
        ("photo-progressive", [Entry(1200, 1200, 100)], "too large to decode live"),
        ("photo", [Entry(8, 8, 63)], "would not send"),
    ],
)
def test_an_absurd_claim_is_refused_and_the_next_picture_arrives(model, entries, message, tmp_path):
    link = semodem.load(model)
    sizes, reports = listen(link, tmp_path, frame(link, *entries), frame(link, Entry(40, 60, 64)))
    assert sizes == [(60, 40)]
    assert message in reports


def test_pictures_are_enlarged_only_as_far_as_their_airtime_justifies(tmp_path):
    link = semodem.load("mnist-progressive")
    frames = frame(link, Entry(600, 800, 12)), frame(link, *[Entry(3000, 4000, 12)] * 2)
    assert listen(link, tmp_path, *frames)[0] == [(800, 600), (28, 28), (28, 28)]


def test_a_recording_has_no_such_limit():
    link = semodem.load("photo")
    (got,) = semodem.Modem(link, "ssb", sample_rate=8000).demodulate(frame(link, Entry(1200, 1200, 64)))
    assert got.image.shape == (1200, 1200, 3)


def test_a_frame_cannot_claim_more_images_than_any_sender_packs():
    manifest = Manifest(TransmissionHeader(1, 0, "adaptive", 0, 20_000), 0, (Entry(28, 28, 1),))
    assert len(Manifest.from_bytes(manifest.to_bytes(), 10_240).entries) == 10_240
    with pytest.raises(semodem.SemodemError):
        Manifest.from_bytes(manifest.to_bytes(), 10_241)


def test_nan_and_huge_samples_of_any_input_are_skipped(tmp_path):
    link, faults = semodem.load("mnist-progressive"), np.float32([np.nan, np.inf, -np.inf, 3e38] * 100)
    sizes, reports = listen(link, tmp_path, faults, frame(link, Entry(28, 28, 12)))
    assert sizes == [(28, 28)]
    assert "NaN or huge" in reports
    assert "failed" not in reports


def test_a_receiver_that_fails_is_replaced(tmp_path, monkeypatch):
    link, feed = semodem.load("mnist-progressive"), Receiver.feed
    monkeypatch.setattr(Receiver, "feed", lambda self, chunk: feed(self, chunk) if chunk.any() else 1 / 0)
    sizes, reports = listen(link, tmp_path, np.zeros(1, np.float32), frame(link, Entry(28, 28, 12)))
    assert sizes == [(28, 28)]
    assert "starts again. ZeroDivisionError" in reports

"""Recordings that versions 0.1.0 and 0.2.0 made with the shipped models, and what they received from them.

They came from `semodem send` and `semodem channel`, and are never to be rewritten. This file needs only the
core: test_install.py also runs it there, with `--noconftest`.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

import semodem
from semodem.cli.main import main

FIRST, SECOND = (Path(__file__).parent / "fixtures" / f"released-{number}" for number in (1, 2))
RECEIVED_FIRST, RECEIVED_SECOND = (
    json.loads((each / "received.json").read_text()) for each in (FIRST, SECOND)
)


@pytest.fixture
def receive(capsys, tmp_path):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["receive", *map(str, arguments), "--out", str(tmp_path), "--json"])
        printed = capsys.readouterr()
        assert not stop.value.code, printed.err
        found = json.loads(printed.out)
        assert found["format"] == 1
        return found["images"]

    return run


def assert_as_stored(images, stored):
    """`stored` holds the pictures one below the other, and is missing if there were none."""
    pictures = [np.array(Image.open(image["file"]), float) for image in images if "file" in image]
    assert bool(pictures) == stored.exists()
    if pictures:
        error = np.concatenate(pictures) - np.array(Image.open(stored))
        assert np.sqrt(np.mean(error**2)) < 1


@pytest.mark.parametrize("model", RECEIVED_FIRST)
def test_the_first_release(receive, model):
    images = receive(model, FIRST / f"{model}.sigmf-meta")
    for image, expected in zip(images, RECEIVED_FIRST[model], strict=True):
        assert image.get("label") == expected.get("label")
        assert image.get("confidence") == pytest.approx(expected.get("confidence"), abs=0.02)
        assert image["snr_db"] == pytest.approx(expected["snr_db"], abs=0.1)
    assert_as_stored(images, FIRST / f"{model}.png")


@pytest.mark.parametrize("name", RECEIVED_SECOND)
def test_the_second_release(receive, name):
    expected = RECEIVED_SECOND[name]
    images = receive(expected["model"], SECOND / name)
    for image, released in zip(images, expected["images"], strict=True):
        assert image["callsign"] == released["callsign"]
        assert image["snr_db"] == pytest.approx(released["snr_db"], abs=1.5)
    assert_as_stored(images, (SECOND / name).with_suffix(".png"))


def test_photo_on_a_single_carrier(receive):
    assert_as_stored(receive(SECOND.parent / "photo-1.sigmf-meta"), SECOND.parent / "photo-1.png")


@pytest.mark.parametrize("name", ["ssb.flac", "room.mp3", "ofdm.cs8"])
def test_labels_on_each_ofdm_waveform(receive, name):
    labels = [image["label"] for image in receive(SECOND.parent / "ofdm-1" / name)]
    assert labels == ["Ankle boot", "Pullover", "Trouser", "Trouser"]


def assert_the_stored_features(model, received):
    similarities = np.stack([got.features for got in received]) @ np.load(SECOND / f"{model}.npy").T
    assert similarities.diagonal() == pytest.approx([1, 1], abs=0.003)
    assert similarities[0, 1] < 0.95


def test_features_over_audio():
    samples, rate = soundfile.read(SECOND / "features.flac")
    assert_the_stored_features(
        "features", semodem.Modem("features", "ssb", sample_rate=rate).demodulate(samples)
    )


def test_features_over_iq():
    samples = np.fromfile(SECOND / "features-224.sigmf-data", np.complex64)
    assert_the_stored_features(
        "features-224", semodem.Modem("features-224", samples_per_symbol=2).demodulate(samples)
    )

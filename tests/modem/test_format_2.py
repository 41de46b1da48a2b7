"""Single-carrier frames with metadata of version 2, which interleaves a picture over all its frames."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import semodem
from semodem.modem.manifest import Manifest
from semodem.radio.recordings import open_recording
from semodem.radio.waveforms.detection import frames_in

# Holds `picture(192, 256)`, sent by photo-progressive for 20 dB in 10,241 symbols.
RECORDING = Path(__file__).parents[1] / "fixtures" / "recording-2.sigmf-meta"


def picture(height, width):
    coarse = np.arange(3 * 12 * 16).reshape(12, 16, 3) ** 2 % 251
    return np.array(
        Image.fromarray(coarse.astype(np.uint8)).resize((width, height), Image.Resampling.BICUBIC)
    )


def psnr(received, original):
    return 10 * np.log10(255**2 / np.mean((received.image - original.astype(float)) ** 2))


@pytest.fixture(scope="module")
def modem():
    return semodem.Modem("photo-progressive", samples_per_symbol=2)


def test_the_stored_recording_is_read(modem):
    with open_recording(RECORDING) as recording:
        samples = np.concatenate(list(recording.chunks()))
        frames = list(frames_in(recording.waveforms()[0], [samples]))
    manifests = [Manifest.from_bytes(frame.metadata, len(frame.symbols)) for frame in frames]
    assert [(each.transmission.version, each.part) for each in manifests] == [(2, 0), (2, 1)]
    (received,) = modem.demodulate(samples)
    assert received.arrived == 1
    assert psnr(received, picture(192, 256)) > 25


def test_a_lost_frame_costs_the_same_whichever_it_is(modem):
    original = picture(400, 600)
    bursts = [burst.samples for burst in modem.bursts([original], 10, symbols=66_000)]
    assert len(bursts) == 7
    first, second, last = (
        psnr(*modem.demodulate(np.concatenate(bursts[:lost] + bursts[lost + 1 :])), original)
        for lost in (0, 1, 6)
    )
    assert min(first, second) > max(25, last - 1)

"""Single-carrier frames with metadata of version 2, which interleaves a picture over all its frames."""

from pathlib import Path

import numpy as np
import pytest
from detecting import frames_in
from PIL import Image

import semodem
from semodem.io.recordings import open_recording
from semodem.modem.manifest import Manifest
from semodem.waveforms.single_carrier import SingleCarrier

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


def test_the_stored_frame_with_a_key_is_read():
    """It holds 64 symbols that turn by one radian each, at 2 samples a symbol."""
    with open_recording(RECORDING.with_name("frame-2.cs8")) as recording:
        (frame,) = frames_in(SingleCarrier(samples_per_symbol=2), recording.chunks())
    assert frame.metadata == b"more than twelve bytes"
    np.testing.assert_allclose(frame.symbols, np.exp(1j * np.arange(64)), atol=0.1)


def test_a_lost_frame_costs_the_same_whichever_it_is(modem):
    original = picture(400, 600)
    bursts = [burst.samples for burst in modem.bursts([original], 10, symbols=66_000)]
    assert len(bursts) == 7
    first, second, last = (
        psnr(*modem.demodulate(np.concatenate(bursts[:lost] + bursts[lost + 1 :])), original)
        for lost in (0, 1, 6)
    )
    assert min(first, second) > max(25, last - 1)


@pytest.mark.parametrize("slip", [0, 40])
def test_a_gap_of_a_whole_picture_inside_a_frame_joins_nothing(modem, slip):
    one, other = picture(192, 256), 255 - picture(192, 256)
    samples = modem.modulate([one, other], 20, symbols=10_241)
    at, gap = len(samples) * 3 // 16, len(samples) // 2 + slip
    first, second = modem.demodulate(np.delete(samples, np.s_[at : at + gap]))
    cut, _ = modem.demodulate(samples[:at])
    assert (first.arrived, second.arrived) == pytest.approx((cut.arrived, 0.5), abs=0.02)
    assert psnr(first, one) > psnr(cut, one) - 0.5

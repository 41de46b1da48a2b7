"""A recording made by the first release. Later ones must read it, and send the same for format 1."""

from pathlib import Path

import numpy as np

from semodem.io.recordings import open_recording
from semodem.modem.manifest import Entry, Manifest, TransmissionHeader
from semodem.waveforms.detection import frames_in
from semodem.waveforms.single_carrier import SingleCarrier

RECORDING = Path(__file__).parents[1] / "fixtures" / "recording-1.sigmf-meta"
SIZES = (Entry(28, 28, 16), Entry(333, 517, 16), Entry(28, 28, 16))
MANIFEST = Manifest(TransmissionHeader(0x12345678, 250, 16, 9, 5), 2, SIZES)
LEVELS = np.array([-3, -1, 1, 3]) / np.sqrt(10)
PAYLOAD = np.tile((LEVELS[:, None] + 1j * LEVELS).ravel(), 3)


def test_it_is_read():
    with open_recording(RECORDING) as recording:
        (frame,) = frames_in(recording.waveforms()[0], recording.chunks())
    assert Manifest.from_bytes(frame.metadata, len(frame.symbols)) == MANIFEST
    np.testing.assert_allclose(frame.symbols, PAYLOAD, atol=0.05)


def test_it_is_what_would_be_sent_today():
    with open_recording(RECORDING) as recording:
        stored = np.concatenate(list(recording.chunks()))
    burst = SingleCarrier(samples_per_symbol=2).modulate(MANIFEST.to_bytes(), PAYLOAD, snr_db=2.5)
    np.testing.assert_allclose(burst.samples, stored, atol=1 / 128)

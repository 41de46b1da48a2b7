"""A recording made by the first release. Later ones must read it."""

from pathlib import Path

import numpy as np
from detecting import frames_in

from semodem.io.recordings import open_recording
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.transmission import TransmissionHeader

RECORDING = Path(__file__).parents[1] / "fixtures" / "recording-1.sigmf-meta"
SIZES = (Entry(28, 28, 16), Entry(333, 517, 16), Entry(28, 28, 16))
MANIFEST = Manifest(TransmissionHeader(0x12345678, 250, 16, 9, 5, version=1), 2, SIZES)
LEVELS = np.array([-3, -1, 1, 3]) / np.sqrt(10)
PAYLOAD = np.tile((LEVELS[:, None] + 1j * LEVELS).ravel(), 3)


def test_it_is_read():
    with open_recording(RECORDING) as recording:
        (frame,) = frames_in(recording.waveforms()[0], recording.chunks())
    assert Manifest.from_bytes(frame.metadata, len(frame.symbols)) == MANIFEST
    np.testing.assert_allclose(frame.symbols, PAYLOAD, atol=0.05)

"""A recording of each OFDM profile in format 1, with metadata of version 2. They are never to be rewritten.

Each holds the first four bundled Fashion-MNIST images in 32 symbols each, planned for 10 dB.
"""

import numpy as np
import pytest
from golden import FIXTURES

import semodem
from semodem.io.recordings import open_recording
from semodem.research.data import fashion_sample

MODEL = "fashion-mnist-progressive"


@pytest.mark.parametrize("name", ["ssb.flac", "ssb-1200.flac", "ssb-500.flac", "room.mp3", "ofdm.cs8"])
def test_it_gives_the_images_that_were_sent(name):
    with open_recording(FIXTURES / "ofdm-1" / name) as recording:
        modem = semodem.Modem(MODEL, name.split(".")[0], sample_rate=recording.metadata.sample_rate)
        received = list(modem.receiver().run(recording.chunks()))
    link = modem.link
    direct = link.receive(link.transmit(fashion_sample().test.read(np.arange(4)), 10, symbols=32).symbols, 30)
    assert [got.label for got in received] == [link.classes[label] for label in direct.labels]
    assert [(got.callsign, got.arrived) for got in received] == [("N0CALL", 1)] * 4
    errors = np.array([got.image for got in received], float) - direct.images.numpy()
    assert np.sqrt(np.mean(errors**2)) < 8

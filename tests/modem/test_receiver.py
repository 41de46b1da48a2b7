from dataclasses import replace

import numpy as np
import pytest
import torch
from tiny import untrained_model

from semodem.link.link import Link
from semodem.modem.decoding import Delivered, Lost
from semodem.modem.log import FrameLog
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.receiver import receive_images
from semodem.modem.sender import Airtime, SendOptions, send_images
from semodem.radio.waveform import NOT_RECEIVED_DB, Arrival, Burst
from semodem.radio.waveforms.single_carrier import SingleCarrier
from semodem.support.errors import SemodemError

RANDOM = np.random.default_rng(0)
SMALL = RANDOM.integers(256, size=(480, 28, 28, 1), dtype=np.uint8)
PHOTO = RANDOM.integers(256, size=(251, 333, 3), dtype=np.uint8)


class PerfectWaveform(SingleCarrier):
    """Hands frames over as a faultless radio would."""

    def modulate(self, note, payload, snr_db):
        arrival = Arrival(0, note, payload, np.full(len(payload), 20, np.float32), 20.0, 1.0, 0.0, 0.0)
        return Burst([arrival], len(payload), 0)


def frames_of(link, images, symbols=None):
    bursts = send_images(link, images, len(images), SendOptions(20, symbols), PerfectWaveform(), Airtime())
    return [frame for (frame,) in bursts]


def arrived(link, frames, log=None):
    outcomes = receive_images(link, frames, log or FrameLog())
    return [
        image for item in outcomes for image in ([None] * item.count if isinstance(item, Lost) else [item])
    ]


@pytest.fixture(scope="module")
def small():
    link = Link(untrained_model("mnist-progressive"))
    return link, frames_of(link, SMALL, symbols=60)


@pytest.fixture(scope="module")
def photo():
    narrow = {"network.width": 8, "network.encoder_blocks": 1, "network.decoder_blocks": 1}
    return Link(untrained_model("photo-progressive", (32, 32, 3), 0, narrow))


def test_frames_give_what_the_link_gives(small):
    link, frames = small
    direct = link.receive(link.transmit(SMALL, 20, symbols=60).symbols, 20.0)
    images = arrived(link, frames)
    assert [image.label for image in images] == [link.classes[index] for index in direct.labels]
    np.testing.assert_allclose(np.stack([image.pixels for image in images]), direct.images.int(), atol=1)


@pytest.mark.parametrize("missing", [0, 1, 2])
def test_a_missing_frame_costs_only_its_own_images(small, missing):
    link, frames = small
    manifest = Manifest.from_bytes(frames[missing].note, len(frames[missing].symbols))
    images = arrived(link, frames[:missing] + frames[missing + 1 :])
    assert (len(frames), len(images)) == (3, len(SMALL))
    lost = [index for index, image in enumerate(images) if image is None]
    assert lost == list(range(manifest.first, manifest.first + len(manifest.entries)))


def test_damage_inside_a_frame_costs_only_the_images_under_it(small):
    link, frames = small
    snr_db = frames[0].symbol_snr_db.copy()
    snr_db[114:240] = NOT_RECEIVED_DB
    images = arrived(link, [replace(frames[0], symbol_snr_db=snr_db)])
    assert [image and image.share for image in images[:5]] == [1, 0.9, None, None, 1]


def test_a_repeat_is_listed_again(small):
    link, frames = small
    images = arrived(link, [frames[2], frames[2]])
    assert len(images) == 2 * len(SMALL)
    assert [image is None for image in images[:480]] == [image is None for image in images[480:]]


def test_a_photograph_spans_frames_and_survives_the_loss_of_one(photo):
    frames = frames_of(photo, [PHOTO], symbols=21_001)
    direct = photo.receive(photo.transmit(PHOTO[None], 20, symbols=21_001).symbols, 20.0, size=(251, 333))
    (whole,) = arrived(photo, frames)
    assert len(frames) == 3
    assert torch.equal(torch.from_numpy(whole.pixels), direct.images[0])
    partial, again = arrived(photo, frames[:2] + frames[1:])
    assert partial.share == pytest.approx(2 / 3, abs=1e-3) == again.share
    assert partial.picture().size == (333, 251)


def test_photographs_of_mixed_sizes_share_a_frame(photo):
    (frame,) = frames_of(photo, [PHOTO[:17, :40], PHOTO[:1, :1], PHOTO[:64, :33]], symbols=6)
    assert [image.pixels.shape for image in arrived(photo, [frame])] == [(17, 40, 3), (1, 1, 3), (64, 33, 3)]


def test_another_models_frames_give_no_picture(small, photo):
    link, frames = small
    log = FrameLog()
    assert arrived(photo, frames, log) == []
    assert "another model" in str(log.failure("it"))
    mixed = arrived(link, frames_of(photo, [PHOTO[:8, :8]], symbols=9) + frames)
    assert [type(image) for image in mixed] == [Delivered] * len(SMALL)


def test_an_airtime_that_the_model_cannot_have_sent_is_refused(small):
    link, frames = small
    manifest = Manifest.from_bytes(frames[0].note, len(frames[0].symbols))
    note = replace(manifest, entries=(Entry(28, 28, len(frames[0].symbols)),)).to_bytes()
    log = FrameLog()
    assert arrived(link, [replace(frames[0], note=note)], log) == []
    assert "would not send" in log.problems()[0]


def test_a_scheme_of_varying_length_is_refused(small, monkeypatch):
    monkeypatch.setattr(Link, "symbol_count", lambda *_: None)
    with pytest.raises(SemodemError, match="length of its own"):
        frames_of(small[0], SMALL)

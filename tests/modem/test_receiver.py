import struct
from dataclasses import replace

import numpy as np
import pytest
import torch
from tiny import untrained_model

from semodem.coders import Lengths
from semodem.link import Link
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.receiver import Receiver
from semodem.modem.sender import FrameSender, SendOptions
from semodem.support.errors import SemodemError
from semodem.support.varint import encode_varints
from semodem.waveforms.frames import ERASED_DB, Burst, DecodedFrame
from semodem.waveforms.single_carrier import SingleCarrier

RANDOM = np.random.default_rng(0)
SMALL = RANDOM.integers(256, size=(480, 28, 28, 1), dtype=np.uint8)
PHOTO = RANDOM.integers(256, size=(251, 333, 3), dtype=np.uint8)


class PerfectWaveform(SingleCarrier):
    """Hands frames over as a faultless radio would."""

    frames = ()

    def modulate(self, metadata, payload, snr_db):
        decoded = DecodedFrame(0, metadata, payload, np.full(len(payload), 20, np.float32), 20.0, 1.0)
        return Burst([decoded], len(payload), 0)

    def find_frames(self, stream):
        yield from self.frames


def frames_of(link, images, symbols=None, callsign=""):
    sender = FrameSender(
        link.coder, PerfectWaveform(), SendOptions(20, symbols=symbols, callsign=callsign), len(images)
    )
    return [burst.samples[0] for burst in sender.bursts(images)]


def receiver_of(link, frames):
    waveform = PerfectWaveform()
    waveform.frames = frames
    return Receiver(link, [waveform])


def arrived(link, frames):
    return [None if image.lost else image for image in receiver_of(link, frames).flush()]


def failure(link, frames):
    receiver = receiver_of(link, frames)
    assert receiver.flush() == []
    return " ".join(receiver.log.problems())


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
    manifest = Manifest.from_bytes(frames[missing].metadata, len(frames[missing].symbols))
    images = arrived(link, frames[:missing] + frames[missing + 1 :])
    assert (len(frames), len(images)) == (3, len(SMALL))
    lost = [index for index, image in enumerate(images) if image is None]
    assert lost == list(range(manifest.first, manifest.first + len(manifest.entries)))


def test_damage_inside_a_frame_costs_only_the_images_under_it(small):
    link, frames = small
    snr_db = frames[0].symbol_snr_db.copy()
    snr_db[114:240] = ERASED_DB
    images = arrived(link, [replace(frames[0], symbol_snr_db=snr_db)])
    assert [image and image.arrived for image in images[:5]] == [1, 0.9, None, None, 1]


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
    assert partial.arrived == pytest.approx(2 / 3, abs=1e-3)
    assert np.array_equal(again.pixels, whole.pixels)  # The earlier copy fills its gap.
    assert partial.image.shape == (251, 333, 3)


def test_version_2_interleaves_and_never_joins_the_parts_of_two_pictures(photo):
    pictures = [np.roll(PHOTO[:200, :200], shift, axis=0) for shift in range(17)]
    sent = [frames_of(photo, [picture], symbols=10_241, callsign="N0CALL") for picture in pictures]
    direct = photo.receive(
        photo.transmit(pictures[0][None], 20, symbols=10_241).symbols, 20.0, size=(200, 200)
    )
    (whole,) = arrived(photo, sent[0])
    assert (whole.callsign, whole.image.tolist()) == ("N0CALL", direct.images[0].tolist())
    # Of 17 transmissions, two share their tag of four bits.
    shared = [Manifest.from_bytes(first.metadata, len(first.symbols)).transmission for first, _ in sent]
    one, other = next(
        (sent[shared.index(each)], sent[n]) for n, each in enumerate(shared) if each in shared[:n]
    )
    assert [image.arrived for image in arrived(photo, [one[0], other[1]])] == pytest.approx(
        [0.5, 0.5], abs=1e-3
    )


@pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
def test_photographs_of_mixed_sizes_share_a_frame(photo):
    (frame,) = frames_of(photo, [PHOTO[:17, :40], PHOTO[:1, :1], PHOTO[:64, :33]], symbols=6)
    assert [image.image.shape for image in arrived(photo, [frame])] == [(17, 40, 3), (1, 1, 3), (64, 33, 3)]


def test_another_models_frames_give_no_picture(small, photo):
    link, frames = small
    assert "another model" in failure(photo, frames)
    mixed = arrived(link, frames_of(photo, [PHOTO[:8, :8]], symbols=9) + frames)
    assert [image.lost for image in mixed] == [False] * len(SMALL)


def test_an_airtime_that_the_model_cannot_have_sent_is_refused(small):
    link, frames = small
    manifest = Manifest.from_bytes(frames[0].metadata, len(frames[0].symbols))
    metadata = replace(manifest, entries=(Entry(28, 28, len(frames[0].symbols)),)).to_bytes()
    assert "would not send" in failure(link, [replace(frames[0], metadata=metadata)])


def test_a_scheme_of_varying_length_is_refused(small, monkeypatch):
    monkeypatch.setattr(small[0].coder, "lengths", lambda _: Lengths(1, None, 99))
    with pytest.raises(SemodemError, match="length of its own"):
        frames_of(small[0], SMALL)


def as_version_1(frames):
    """The frames with the headers of the first release, end to end. Their payload stays interleaved."""
    for index, frame in enumerate(frames):
        manifest = Manifest.from_bytes(frame.metadata, len(frame.symbols))
        shared, (entry,) = manifest.transmission, manifest.entries
        fields = encode_varints(1, 0, entry.height, entry.width, entry.symbols, manifest.part)
        metadata = struct.pack(">IhB", shared.fingerprint, shared.centi_db, 0) + fields
        yield replace(frame, metadata=metadata, start=30_000 * index, duration=30_000)


@pytest.mark.parametrize(
    ("second", "proportions"),
    [
        ({}, [1]),
        ({"start": 29_000}, [1]),
        ({"start": 34_000, "carrier_offset": 0.005}, [1]),
        ({"start": 90_000}, [0.5, 0.5]),
        ({"carrier_offset": 0.03}, [0.5, 0.5]),
    ],
)
def test_parts_of_version_1_are_joined_only_if_one_follows_the_other(photo, second, proportions):
    one, other = as_version_1(frames_of(photo, [PHOTO[:192, :256]], symbols=10_400))
    assert [image.arrived for image in arrived(photo, [one, replace(other, **second)])] == proportions

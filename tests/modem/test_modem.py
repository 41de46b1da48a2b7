"""The public interface from images to samples and back."""

import numpy as np
import pytest
from PIL import Image
from toy_waveform import Toy

import semodem
from semodem.coders import open_coder
from semodem.research.data import fashion_sample
from semodem.waveforms import WAVEFORMS

MODEL = "fashion-mnist-progressive"
IMAGES = fashion_sample().test.read(np.arange(6))


@pytest.fixture(scope="module")
def link():
    return semodem.load(MODEL)


def noisy(samples, seed=0):
    noise = np.random.default_rng(seed).standard_normal(2 * len(samples)).view(complex)
    return samples + 0.02 * (noise if np.iscomplexobj(samples) else noise.real)


def outputs(images):
    return [(got.label, got.confidence, got.snr_db, got.arrived, got.image.tobytes()) for got in images]


def test_images_come_back_as_the_link_decodes_them(link):
    modem = semodem.Modem(link)
    samples = modem.modulate(IMAGES, 20, symbols=24)
    direct = link.receive(link.transmit(IMAGES, 20, symbols=24).symbols, 40)
    received = modem.demodulate(samples)
    assert (samples.dtype, modem.sample_rate, modem.bandwidth) == (np.complex64, 2_000_000, 500_000)
    assert [got.label for got in received] == [link.classes[label] for label in direct.labels]
    assert [(got.lost, got.arrived, got.callsign) for got in received] == [(False, 1, None)] * 6
    np.testing.assert_allclose([got.image for got in received], direct.images.int(), atol=3)
    np.testing.assert_allclose([got.confidence for got in received], direct.probabilities.amax(1), atol=0.02)


@pytest.mark.parametrize("waveform", WAVEFORMS.names())
def test_any_chunks_give_exactly_the_same(link, waveform):
    modem = semodem.Modem(link, waveform, sample_rate=16_000)
    bursts = [modem.modulate(IMAGES[:2], 10, symbols=12), modem.modulate(IMAGES[2:], 10, symbols=20)]
    samples = noisy(np.concatenate([np.pad(bursts[0], 777), bursts[1]]))
    whole = outputs(modem.demodulate(samples))
    assert len(whole) == 6
    receiver = modem.receiver()
    for size in (1, 1013, len(samples)):
        buffer, received = np.empty_like(samples[:size]), []
        for start in range(0, len(samples), size):
            # A sound card's driver reuses its buffer.
            count = len(samples[start : start + size])
            buffer[:count] = samples[start : start + size]
            received += receiver.feed(buffer[:count])
        assert outputs(received + receiver.feed([]) + receiver.flush()) == whole


def test_images_are_given_before_the_stream_ends(link):
    modem = semodem.Modem(link)
    receiver = modem.receiver()
    assert len(receiver.feed(np.pad(modem.modulate(IMAGES, 10), (0, 30_000)))) == 6
    assert receiver.flush() == []


@pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
def test_a_list_may_mix_kinds_and_sizes(link, tmp_path):
    Image.new("RGB", (50, 40), "teal").save(tmp_path / "a.png")
    modem, images = semodem.Modem(link), [tmp_path, IMAGES[0], Image.new("L", (9, 70))]
    received = modem.demodulate(modem.modulate(images, 10, callsign="N0CALL"))
    assert [got.image.shape for got in received] == [(40, 50), (28, 28), (70, 9)]
    assert {got.callsign for got in received} == {"N0CALL"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no default SNR"),
        ({"snr_db": float("nan")}, "SNR"),
        ({"snr_db": 5, "up_to_snr_db": 0}, "reversed"),
        ({"snr_db": 5, "seconds": 0}, "seconds above 0"),
        ({"snr_db": 5, "seconds": 1e-4}, "too short"),
        ({"snr_db": 5, "seconds": 1, "symbols": 9}, "Give one"),
        ({"snr_db": 5, "callsign": "x" * 33}, "callsign"),
        ({"snr_db": 5, "callsign": "a\nb"}, "callsign"),
    ],
)
def test_bad_requests_are_refused(link, arguments, message):
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.Modem(link).modulate(IMAGES, **arguments)


@pytest.mark.parametrize("samples", [np.ones(9), np.ones((9, 2), complex), [1j, np.nan], "noise", None])
def test_bad_samples_are_refused(link, samples):
    with pytest.raises(semodem.SemodemError, match="samples"):
        semodem.Modem(link).demodulate(samples)


def test_a_new_waveform_is_one_file_and_one_registry_line(cli, link, tmp_path, monkeypatch):
    monkeypatch.setattr(WAVEFORMS, "_registered", {})
    WAVEFORMS.register("toy", Toy)
    for index, image in enumerate(IMAGES):
        Image.fromarray(image[..., 0]).save(tmp_path / f"{index}.png")
    recording = tmp_path / "toy.cf32"
    sent = cli("send", MODEL, tmp_path, "--waveform", "toy", "--snr", 20, "--out", recording, "--json").json()
    assert sent["overhead_symbols"] < 30
    expected = link.receive(link.transmit(IMAGES, 20).symbols, 30).labels
    received = cli("receive", MODEL, recording, "--json").json()["images"]
    assert [image["label"] for image in received] == [link.classes[label] for label in expected]


def test_a_live_receiver_shows_its_lock_and_a_picture_that_sharpens():
    modem, rows = semodem.Modem("photo-progressive", "ssb", sample_rate=8000), np.arange(192)
    photo = (
        np.stack([np.outer(np.sin(rows / 9), np.cos(rows / period)) for period in (5, 11, 30)], -1) / 2 + 0.5
    )
    samples = noisy(np.pad(modem.modulate([photo], 10, seconds=8), 24_000))
    receiver, locks, errors, received = modem.receiver(), [], [], []
    for second in np.split(samples, range(8000, len(samples), 8000)):
        received += receiver.feed(second)
        locks.append(receiver.lock)
        errors += [np.mean((got.image / 255 - photo) ** 2) for got in receiver.preview() if not got.lost]
    assert locks[0] is locks[-1] is None
    progress = [lock for lock in locks if lock and lock.elapsed]
    assert [lock.elapsed for lock in progress] == sorted(lock.elapsed for lock in progress)
    assert abs(progress[-1].carrier_offset_hz) < 1
    assert progress[-1].snr_db == pytest.approx(received[0].snr_db, abs=1.5)
    assert errors[-1] < errors[0] / 2
    assert outputs(received) == outputs(modem.demodulate(samples))


def test_small_images_outside_a_gap_survive_it(link):
    modem = semodem.Modem(link, "ssb", sample_rate=8000)
    samples = modem.modulate(np.tile(IMAGES, (70, 1, 1, 1)), 10, symbols=24)
    received = modem.demodulate(noisy(samples[len(samples) // 3 :]))
    assert len(received) == 420
    assert np.mean([got.lost for got in received]) == pytest.approx(1 / 3, abs=0.08)


def test_a_dropped_frames_length_of_samples_gives_no_wrong_label(link):
    modem, images = (
        semodem.Modem(link, samples_per_symbol=2),
        np.resize(fashion_sample().test.read(np.arange(499)), (3000, 28, 28, 1)),
    )
    bursts = [burst.samples for burst in modem.bursts(images, 10, symbols=12)]
    samples, length = np.concatenate(bursts), len(bursts[0])
    whole = modem.demodulate(samples)
    for at in range(length // 4, length, length // 8):
        received = modem.demodulate(np.delete(samples, np.s_[at : at + length]))
        pairs = [(got, sent) for got, sent in zip(received, whole, strict=True) if not got.lost]
        assert 1200 < len(pairs) < 2200
        assert all(
            np.abs(got.pixels - sent.pixels.astype(int)).mean() < 8 for got, sent in pairs if got.arrived == 1
        )
        assert {got.cause for got in received if got.lost} == {"damaged"}


def test_a_coder_may_choose_its_own_default_plan(monkeypatch):
    coder = open_coder(MODEL)
    monkeypatch.setattr(coder, "default_snr_range_db", {"ssb": (-5, 15)})
    for waveform, planned in (("ssb", -5), ("room", 6)):
        modem = semodem.Modem(coder, waveform, sample_rate=16_000)
        assert modem.demodulate(modem.modulate(IMAGES[:1]))[0].planned_snr_db == planned

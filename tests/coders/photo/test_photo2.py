"""What is particular to the shipped model `photo-2`."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest
import torch
from golden import FIXTURES
from photographs import SYMBOLS, heard, psnr
from PIL import Image

import semodem
from semodem.coders import make_request, open_coder
from semodem.coders.photo.base_layer import BaseLayer, Message
from semodem.coders.photo2 import autoencoder
from semodem.coders.photo2.autoencoder import Autoencoder
from semodem.coders.photo2.conditions import Conditions
from semodem.coders.photo2.enlarging import enlarge
from semodem.coders.photo2.message import PlannedMessage
from semodem.coders.photo2.side_information import decode_side, encode_side
from semodem.research.networks.photo2.prior import FixedPointConvolution
from semodem.research.storage import load_model

STORED = FIXTURES / "photo-2"


@pytest.fixture(scope="module")
def new():
    return semodem.load("photo-2")


@pytest.fixture(scope="module")
def sent(new, photograph):
    return new.transmit(photograph[None], 1, up_to_snr_db=13, symbols=SYMBOLS, effort="fast")


def test_one_transmission_improves_over_21_db_and_leaves_photo_behind(new, link, photograph):
    ours, old = (
        [psnr(heard(each, sent, snr_db), photograph) for snr_db in (-8, -2, 4, 13)]
        for each in (new, link)
        for sent in [each.transmit(photograph[None], -8, up_to_snr_db=13, symbols=SYMBOLS, effort="fast")]
    )
    assert np.all(np.diff(ours) > 1.5)
    assert ours[0] > old[0]
    assert ours[-1] > old[-1] + 3


def test_below_the_plan_a_recognisable_picture_arrives_and_is_not_complete(new, sent, photograph):
    noise = np.random.default_rng(0).standard_normal((3, 2 * SYMBOLS)).view(complex) / 2**0.5
    snr_db = np.array([1, -2, -6])
    got = new.receive(sent.symbols.numpy() + noise * 10 ** (-snr_db[:, None] / 20), snr_db, size=sent.size)
    planned, below, far_below = (psnr(picture.numpy(), photograph) for picture in got.images)
    assert list(got.complete) == [True, False, False]
    assert below > planned - 2.5
    assert far_below > psnr(photograph.mean(axis=(0, 1)) + 0 * photograph, photograph) + 1


def test_a_faint_plan_on_ssb_holds_where_the_receiver_comes_out_a_little_lower(photograph):
    modem = semodem.Modem("photo-2", "ssb", sample_rate=8000)
    sent = modem.modulate(photograph, -7, seconds=30, effort="fast")
    noise_var = sent.var() * 4000 / 2500 * 10 ** (7.6 / 10)
    (got,) = modem.demodulate(sent + np.random.default_rng(0).normal(0, noise_var**0.5, len(sent)))
    assert (got.complete, got.planned_snr_db) == (True, -7)


def test_a_lost_stretch_costs_the_same_wherever_it_lies(new, sent, photograph):
    whole = psnr(heard(new, sent, 7), photograph)
    cuts = [psnr(heard(new, sent, 7, slice(start, start + 1500)), photograph) for start in (0, 3000, 6000)]
    assert psnr(heard(new, sent, 1), photograph) < min(cuts) <= max(cuts) < min(whole, min(cuts) + 0.5)


def test_more_symbols_than_the_picture_has_values(new, photograph):
    small = photograph[:40, :50]
    few, many = (
        psnr(heard(new, new.transmit(small[None], 0, up_to_snr_db=12, symbols=n), 6), small)
        for n in (1500, 8000)
    )
    assert many > few + 3


def test_tiles_leave_no_seams(new, sent, monkeypatch):
    whole = heard(new, sent, 7).astype(int)
    monkeypatch.setattr(autoencoder, "TILE_CELLS", 3)
    assert np.abs(heard(new, sent, 7) - whole).max() <= 2


def test_a_header_names_no_more_pixels_than_the_symbols_can_fill(new, photograph):
    request = replace(make_request(5, (1000, 1500), symbols=3000), may_shrink=True)
    assert new.coder.coded_size(request) == (167, 250)


def test_the_stored_recording(cli, tmp_path):
    (image,) = cli("receive", STORED / "ssb.flac", "--out", tmp_path, "--json").json()["images"]
    assert (image["model"], image["complete"]) == ("photo-2", True)
    error = np.array(Image.open(image["file"]), int) - np.array(Image.open(STORED / "ssb.png"))
    assert np.sqrt(np.mean(error**2)) < 1


def selection_hash(networks):
    """Of a base layer and side information that come from integers alone."""
    index = np.arange(45 * 70 * 3).reshape(45, 70, 3)
    planes = (index**2 // 97 % 61 + index // 700 * 13).astype(np.uint8)
    coder = Autoencoder(networks, BaseLayer(Message(None, 50, 0, 4, False), planes), (108, 168))
    side = (np.arange(np.prod(coder.side_shape)) ** 2 % 7 // 3 - 1).reshape(coder.side_shape).astype(np.int8)
    codes, order = coder.select(side, Conditions(50, 4, False, 43, -5, 20), 9000)
    assert np.array_equal(order, np.argsort(-codes.ravel(), kind="stable")[:9000])
    assert len(np.unique(codes)) > 100
    return hashlib.sha256(codes.astype("<i2").tobytes() + order.astype("<i8").tobytes()).hexdigest()[:16]


def test_two_libraries_and_any_tiling_give_the_stored_order(monkeypatch):
    onnx, pytorch = open_coder("photo-2").model.networks, load_model("photo-2").trained().networks
    hashes = {selection_hash(onnx), selection_hash(pytorch)}
    monkeypatch.setattr(autoencoder, "TILE_CELLS", 1)
    assert hashes | {selection_hash(onnx)} == {"73eb5d578024b447"}


def test_the_prior_is_exact_in_single_precision():
    prior = load_model("photo-2").scheme.networks.prior
    layers = [each for each in prior.modules() if isinstance(each, FixedPointConvolution)]
    assert all(layer.is_exact() for layer in layers)
    for layer in layers:
        # The input that drives one output as far as it can go.
        worst = 99 * layer.weight[layer.weight.abs().flatten(1).sum(1).argmax()].sign()[None]
        single = layer(worst)
        assert torch.equal(single.double(), layer.double()(worst.double()))
    layers[-2].weight *= 40
    assert not layers[-2].is_exact()


@pytest.mark.parametrize("size", [(23, 31), (50, 64), (200, 333)])
def test_enlarging_is_pillows_bicubic(photograph, size):
    small = photograph[::10, ::10].copy()
    theirs = np.array(Image.fromarray(small).resize(size[::-1], Image.Resampling.BICUBIC), int)
    margin = size[0] // 8
    assert np.abs(enlarge(small, size) - theirs)[margin:-margin, margin:-margin].mean() < 0.7


@pytest.mark.parametrize("share", [0, 0.02, 0.3, 1])
def test_side_information_comes_back_in_about_its_entropy(share):
    random, shape = np.random.default_rng(0), (1, 12, 30, 40)
    side = (random.choice([-1, 1], shape) * (random.random(shape) < share)).astype(np.int8)
    side[0, 3, 5, :2] = np.multiply((15, -15), bool(share))
    content = encode_side(side)
    assert np.array_equal(decode_side(content, shape), side)
    entropy = -sum(p * np.log2(p) for p in (share / 2, share / 2, 1 - share) if p) * side.size / 8
    assert 0.9 * entropy <= len(content) <= 1.03 * entropy + 40 * bool(share)


def test_any_bytes_are_a_message_or_none():
    random, messages = np.random.default_rng(0), 0
    for length in range(300):
        content = random.integers(60, size=length, dtype=np.uint8).tobytes()
        if message := PlannedMessage.from_bytes(content):
            assert message.to_bytes() == content.rstrip(b"\0")
            assert np.abs(decode_side(message.side, (1, 12, 2, 3))).max() <= 15
            messages += 1
    assert 50 < messages < 300

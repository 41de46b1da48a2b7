import numpy as np
import pytest
import torch
from PIL import Image

import semodem
from semodem.research.data import fashion_sample

IMAGES = fashion_sample().test.read(np.arange(6))[..., 0]


@pytest.fixture(scope="module")
def link():
    return semodem.load("fashion-mnist-paper")


def test_the_documented_shapes(link):
    sent = link.transmit(IMAGES, snr_db=0)
    got = link.receive(sent.symbols, snr_db=0)
    assert (sent.symbols.shape, sent.symbols.dtype) == ((6, 28), torch.complex64)
    assert link.classes[got.labels[0]].lower() == "ankle boot"
    assert got.probabilities.sum(dim=1).tolist() == pytest.approx([1] * 6)
    assert (got.images.shape, got.images.dtype, got.features) == ((6, 28, 28), torch.uint8, None)


@pytest.mark.parametrize(
    "images",
    [
        torch.from_numpy(IMAGES),
        IMAGES / 255,
        IMAGES[:, None],
        IMAGES[..., None],
        list(map(Image.fromarray, IMAGES)),
    ],
    ids=["tensor", "floats", "channels first", "channels last", "pillow"],
)
def test_every_form_of_a_batch_gives_the_same_symbols(link, images):
    assert torch.equal(link.transmit(images, 0).symbols, link.transmit(IMAGES, 0).symbols)


def test_one_image_needs_no_batch_axis(link):
    symbols = link.transmit(IMAGES[0], 0).symbols
    assert link.receive(symbols[0].numpy().astype(complex), 0).labels.tolist() == [9]


def test_zero_noise_gives_no_nan(link, progressive_file):
    for each in (link, semodem.load(progressive_file)):
        assert each.receive(each.transmit(IMAGES, np.inf).symbols, np.inf).probabilities.isfinite().all()


def test_the_plan_follows_the_senders_snr_not_the_measured_one(link):
    symbols = link.transmit(IMAGES, 0).symbols
    assert torch.equal(link.receive(symbols, 3.3, planned_snr_db=0).labels, link.receive(symbols, 0).labels)


def test_loading_leaves_the_callers_random_state_alone():
    state = torch.get_rng_state()
    semodem.load("mnist-paper")
    assert torch.equal(state, torch.get_rng_state())


SYMBOLS = torch.ones(6, 28, dtype=torch.complex64)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda link: link.transmit(IMAGES, float("nan")), "SNR is nan"),
        (lambda link: link.transmit(IMAGES, "high"), "SNR is a str"),
        (lambda link: link.transmit(IMAGES, 0, symbols=12), "progressive"),
        (lambda link: link.transmit(IMAGES, 0, quality=0.9), "progressive"),
        (lambda link: link.transmit(IMAGES, 0, modulation=8), "Unknown modulation"),
        (lambda link: link.transmit(np.zeros(7, np.uint8), 0), r"\[B, H, W, C\]"),
        (lambda link: link.receive(SYMBOLS, 10), "16 symbols an image at 10 dB, but 28"),
        (lambda link: link.receive(SYMBOLS.real, 0), "complex"),
        (lambda link: link.receive(SYMBOLS * torch.nan, 0), "NaN"),
        (lambda link: link.receive(SYMBOLS, [0, 1]), "do not fit"),
        (lambda link: link.receive(SYMBOLS, torch.arange(6.0)), "planned_snr_db"),
        (lambda link: semodem.load("mnist-papr"), "Did you mean 'mnist-paper'"),
        (lambda link: semodem.load("mnist-paper", device="gpu"), "Unknown device"),
    ],
)
def test_a_mistake_is_named(link, mistake, message):
    with pytest.raises(semodem.SemodemError, match=message):
        mistake(link)


@pytest.mark.parametrize(
    ("symbols", "message"), [(0, "no airtime"), (-3, "no airtime"), (17, "at most 16"), (2.5, "whole")]
)
def test_an_impossible_airtime_is_named(progressive_file, symbols, message):
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.load(progressive_file).transmit(IMAGES, 0, symbols=symbols)

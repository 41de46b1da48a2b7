"""The bits of a digital scheme, and an SNR for each image."""

import math

import pytest
import torch
from sample_data import make_images
from tiny import untrained_model

import semodem

IMAGES = make_images(400)[0]


def q(x):
    return math.erfc(x / math.sqrt(2)) / 2


def heard(sent, snr_db):
    torch.manual_seed(0)
    return sent.symbols + 10 ** (-torch.as_tensor(snr_db).view(-1, 1) / 20) * torch.randn_like(sent.symbols)


@pytest.mark.parametrize("model", ["mnist-paper", "mnist-progressive", "deepjscc-q"])
def test_the_bit_error_rate_of_each_image_follows_its_snr(model):
    link = (
        semodem.load(model)
        if "mnist" in model
        else semodem.Link(untrained_model("mnist-paper", overrides={"scheme.name": model}))
    )
    snr_db = torch.tensor([0.0, 4]).repeat(200)
    sent = link.transmit(IMAGES, snr_db, modulation=4, symbols=48 if link.rateless else None)
    got = link.receive(heard(sent, snr_db), snr_db, planned_snr_db=snr_db, modulation=4)
    errors = (got.bits != sent.bits).float()
    assert errors.shape == (400, 96)
    assert [errors[0::2].mean(), errors[1::2].mean()] == pytest.approx([q(1), q(10**0.2)], abs=0.008)
    assert got.erased[0::2].float().mean() == pytest.approx(
        (q(0.5) - q(1.5)) * (model == "mnist-paper"), abs=0.01
    )


def test_16_qam_and_an_analog_scheme():
    link, distance = semodem.load("mnist-paper"), math.sqrt(10 / 5)
    sent = link.transmit(IMAGES, 10, modulation=16)
    errors = link.receive(heard(sent, 10.0), 10, modulation=16).bits != sent.bits
    assert errors.float().mean() == pytest.approx((3 * q(distance) + 2 * q(3 * distance)) / 4, abs=0.005)
    analog = semodem.Link(untrained_model("mnist-paper", overrides={"scheme.name": "deepjscc"}))
    sent = analog.transmit(IMAGES[:1], 0)
    assert sent.bits is analog.receive(sent.symbols, 0).bits is None


@pytest.mark.parametrize("model", ["mnist-paper", "mnist-progressive"])
def test_a_batch_with_an_snr_for_each_image_equals_single_calls(model):
    link, snrs = semodem.load(model), [12, -9.5, 0, 12]
    sent = link.transmit(IMAGES[:4], snrs)
    noisy = heard(sent, snrs)
    got = link.receive(noisy, snrs, planned_snr_db=snrs, lengths=sent.lengths if link.rateless else None)
    assert len(set(sent.lengths.tolist())) > 1
    assert got.planned_snr_db.tolist() == snrs
    for row, (snr_db, length) in enumerate(zip(snrs, sent.lengths, strict=True)):
        alone = link.transmit(IMAGES[row : row + 1], snr_db)
        torch.testing.assert_close(sent.symbols[row, :length], alone.symbols[0])
        assert not sent.symbols[row, length:].any()
        one = link.receive(noisy[row, :length], snr_db)
        torch.testing.assert_close(got.probabilities[row], one.probabilities[0])
        assert got.bits[row][sent.bits[row] >= 0].tolist() == one.bits[0].tolist()
    with pytest.raises(semodem.SemodemError, match=r"shape \[3\], for 4 images"):
        link.transmit(IMAGES[:4], snrs[:3])
    if link.rateless:
        with pytest.raises(semodem.SemodemError, match=r"lengths=sent\.lengths"):
            link.receive(noisy, snrs, planned_snr_db=snrs)


@pytest.mark.parametrize("model", ["photo-bsec", "hevc-ldpc"])
def test_a_plan_that_sets_the_qam_orders_is_not_guessed_from_differing_snrs(model):
    link, symbols = semodem.load(model), torch.ones(2, 32, dtype=torch.complex64)
    with pytest.raises(semodem.SemodemError, match="Give planned_snr_db"):
        link.receive(symbols, [2, 16], size=(16, 16))
    assert link.receive(symbols, [16, -300], size=(16, 16)).planned_snr_db.tolist() == [16, 16]

"""Soft demodulation in the paper's scheme."""

import numpy as np
import pytest
import torch
from scipy.stats import ks_2samp, norm
from tiny import untrained_model

from semodem.research.channels import add_noise
from semodem.research.llr_channel import sample_posteriors, snr_for_flip

SMALL = {"network.hidden": [16]}


@pytest.fixture(scope="module")
def model():
    model = untrained_model("mnist-paper-soft", overrides=SMALL)
    model.scheme.whitening[::3] = True
    return model


def through_awgn(model, bits, snr_db, order):
    plan = model.plan(snr_db, order)
    heard = add_noise(model.scheme.modulate(bits, plan).symbols, snr_db)
    return model.scheme.demodulate(heard, torch.full((len(bits), 1), float(snr_db)), plan)


@pytest.mark.parametrize("snr_db", [-10, 0])
def test_the_training_channel_is_4_qam_on_awgn(model, snr_db):
    torch.manual_seed(0)
    ones = torch.ones(200, 96)
    real = through_awgn(model, ones, snr_db, 4).values
    modelled = sample_posteriors(ones, torch.tensor(10 ** (snr_db / 10)))
    assert ks_2samp(real.flatten(), modelled.flatten()).pvalue > 0.01


def test_the_training_snr_is_that_of_the_ternary_flip_probability():
    flip = torch.tensor([0.01, 0.29, 0.45])
    assert norm.sf(1.5 * snr_for_flip(flip, 0.5).sqrt()) == pytest.approx(flip.numpy(), abs=1e-5)
    assert sample_posteriors(torch.tensor([0.0, 1]), snr_for_flip(torch.zeros(2))).round().tolist() == [0, 1]


@pytest.mark.parametrize("order", [None, 4, 64])
def test_soft_values_are_calibrated_probabilities_at_any_order(model, order):
    torch.manual_seed(0)
    bits = torch.randint(2, (1000, 96)).float()
    values, decisions = through_awgn(model, bits, 0, order)
    assert torch.equal(decisions == 1, values > 0.5)
    for low in (0.1, 0.3, 0.5, 0.7):
        chosen = (low < values) & (values < low + 0.2)
        assert abs((bits - values)[chosen].mean()) < 0.015


def test_it_plans_as_the_ternary_scheme_does(model):
    ternary = untrained_model("mnist-paper", overrides=SMALL)
    assert all(model.plan(snr_db) == ternary.plan(snr_db) for snr_db in range(-10, 8))


@pytest.mark.parametrize("images", [1, 30])
def test_lost_symbols_are_erasures_and_noiseless_ones_are_bits(model, images):
    coder, plan = model.coder(), model.plan(5, 16)
    bits = np.random.default_rng(0).integers(2, size=(images, 96)).astype(np.float32)
    snr_db = np.full((images, 24), 300, np.float32)
    snr_db[:, 12:] = -300
    values = coder.demodulate(coder.modulate(bits, plan), snr_db, plan)
    assert values.dtype == np.float32
    assert np.array_equal(values[:, :48], bits[:, :48])
    assert (values[:, 48:] == 0.5).all()

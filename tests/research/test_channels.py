import math

import numpy as np
import pytest
import torch
from scipy import special, stats

from semodem.phy import Qam
from semodem.research.channels import CHANNELS, add_noise, check_snr, make_channel
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB


def seeded():
    return torch.Generator().manual_seed(0)


def test_each_real_dimension_gets_half_the_variance():
    noise = add_noise(torch.zeros(2, 100_000, dtype=torch.complex64), torch.tensor([[0], [10]]), seeded())
    assert torch.view_as_real(noise).var(1).flatten().tolist() == pytest.approx(
        [0.5, 0.5, 0.05, 0.05], rel=0.02
    )


def test_noise_follows_the_seed_and_passes_gradients():
    symbols = torch.ones(8, dtype=torch.complex64, requires_grad=True)
    noisy = add_noise(symbols, 3, seeded())
    assert torch.equal(noisy, add_noise(symbols, 3, seeded()))
    noisy.real.sum().backward()
    assert (symbols.grad == 1).all()


@pytest.mark.parametrize(
    ("name", "amplitude"),
    [
        ("uniform", stats.uniform(0.37, 2.5 - 0.37)),
        ("rayleigh", stats.rayleigh(scale=0.5**0.5)),
        ("rician", stats.rice(8**0.5, scale=0.1**0.5)),
    ],
)
def test_gains_and_quantiles_follow_the_named_distribution(name, amplitude):
    channel = make_channel(name, 0)
    assert channel.fades
    assert stats.kstest(channel.draw_gains(50_000, seeded()).abs(), amplitude.cdf).pvalue > 0.01
    expected = 20 * np.log10(amplitude.ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
    np.testing.assert_allclose(channel.snr_quantiles_db(5), expected, atol=1e-4)


@pytest.mark.parametrize("name", CHANNELS)
def test_the_equalised_signal_has_the_instantaneous_snr(name):
    channel, generator = make_channel(name, 7), seeded()
    gains, symbols = channel.draw_gains(4, generator), torch.full((4, 50_000), 0.6 - 0.8j)
    error = channel.transmit(symbols, gains, generator) - symbols
    measured = -10 * error.abs().square().mean(1).log10()
    torch.testing.assert_close(measured, channel.instant_snr_db(gains), atol=0.08, rtol=0)


def test_rayleigh_fading_has_the_textbook_bit_error_rate():
    channel, generator, qam = make_channel("rayleigh", 10), seeded(), Qam(4)
    bits = torch.randint(2, (200_000, 2), generator=generator)
    y = channel.transmit(qam.modulate(bits), channel.draw_gains(len(bits), generator), generator)
    assert (qam.demodulate(y, 0) != bits).float().mean() == pytest.approx((1 - (5 / 6) ** 0.5) / 2, rel=0.04)


def test_capacities_match_their_closed_forms():
    def integral(h):
        return h * math.log(1 + h * h) + 2 * math.atan(h) - 2 * h

    uniform = (integral(2.5) - integral(0.37)) / (2.5 - 0.37)
    nats = {"awgn": math.log(11), "uniform": uniform, "rayleigh": math.exp(0.1) * special.exp1(0.1)}
    for name, expected in nats.items():
        assert make_channel(name, 10).capacity() == pytest.approx(expected / math.log(2), abs=1e-4)


def test_the_uniform_channel_sets_its_own_snr():
    assert make_channel("uniform", 5) == make_channel("uniform", None)
    assert make_channel("uniform", 5).snr_db is None


@pytest.mark.parametrize("snr_db", [-MAX_SNR_DB, math.inf])
def test_the_extreme_snrs_stay_finite(snr_db):
    channel = make_channel("rayleigh", snr_db)
    gains = channel.draw_gains(100, seeded())
    assert channel.transmit(torch.ones(100, 2, dtype=torch.complex64), gains, seeded()).isfinite().all()
    assert channel.instant_snr_db(gains).abs().max() == MAX_SNR_DB
    assert math.isfinite(channel.capacity())


def test_an_snr_may_be_any_kind_of_number():
    assert [check_snr(snr) for snr in (2, np.float32(2), torch.tensor(2), math.inf)] == [2, 2, 2, MAX_SNR_DB]


@pytest.mark.parametrize("bad", [math.nan, -math.inf, 301, -301, "3", None, True, 1j, [1], torch.ones(2)])
def test_other_snrs_are_refused(bad):
    with pytest.raises(SemodemError, match="The SNR is"):
        check_snr(bad)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: make_channel("raleigh", 0), "Did you mean 'rayleigh'"),
        (lambda x: make_channel("awgn", None), "needs an SNR"),
        (lambda x: make_channel("rician", 0, -1), "K-factor"),
        (lambda x: make_channel("awgn", 0).transmit(x, x[0]), "one gain for each row"),
        (lambda x: add_noise(x.real, 0), "complex64"),
        (lambda x: add_noise(x, torch.tensor([0, math.nan, 0])), "SNR is NaN"),
        (lambda x: add_noise(x, torch.zeros(2)), "broadcasts"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(SemodemError, match=cause):
        call(torch.ones(2, 3, dtype=torch.complex64))

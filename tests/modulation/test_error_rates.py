import numpy as np
import pytest

from semodem.modulation.error_rates import exact_rates, paper_rates
from semodem.modulation.qam import Qam


@pytest.mark.parametrize(
    ("order", "paper", "exact"),
    [
        (4, (0.0668, 0.2417), (0.0668, 0.2417)),
        (16, (0.1884, 0.1203), (0.2122, 0.1606)),
        (64, (0.2168, 0.0495), (0.3018, 0.1178)),
    ],
)
def test_known_values_at_0_db(order, paper, exact):
    for rates, expected in ((paper_rates(order, 0, 0.5), paper), (exact_rates(order, 0, 0.5).mean(), exact)):
        assert (rates.flip, rates.erasure) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("order", "snr_db", "margin"), [(4, -5, 0.5), (16, 3, 1.0), (64, 0, 0.3), (256, 15, 0.0), (1024, 10, 0.5)]
)
def test_exact_rates_agree_with_monte_carlo_at_every_position(order, snr_db, margin):
    qam, generator, count = Qam(order), np.random.default_rng(0), 100_000
    bits = generator.integers(2, size=(count, qam.bits_per_symbol))
    noise = generator.normal(0, (10 ** (-snr_db / 10) / 2) ** 0.5, (count, 2)).view(complex)
    values = qam.demodulate((qam.modulate(bits) + noise).astype(np.complex64), margin)
    rates = exact_rates(order, snr_db, margin)
    for happened, expected in ((values == 1 - bits, rates.flip), (values == 0.5, rates.erasure)):
        deviation = (expected * (1 - expected) / count) ** 0.5
        assert (abs(happened.mean(0) - expected) <= 4 * deviation).all()


def test_the_papers_formula_becomes_exact_at_high_snr_even_for_tiny_rates():
    paper, exact = paper_rates(64, 30, 0.5), exact_rates(64, 30, 0.5).mean()
    assert 0 < exact.flip < 1e-20
    assert (paper.flip, paper.erasure) == pytest.approx((exact.flip, exact.erasure), rel=1e-9, abs=0)

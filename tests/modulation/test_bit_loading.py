import math

import numpy as np
import pytest

from semodem.modulation.bit_loading import choose_orders, thresholds_db
from semodem.modulation.error_rates import paper_rates
from semodem.modulation.packing import BitPlan
from semodem.modulation.qam import ORDERS
from semodem.research.channels import make_channel
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB


def heterogeneous(bits=96):
    return thresholds_db(np.linspace(0.29, 0.45, bits), 0.5, (1, 0.6, 0.5))


def test_thresholds_of_the_papers_two_settings():
    homogeneous = thresholds_db(np.array([0.4]), 0.5, (0.6599, 0.6003, 0.5553))
    assert homogeneous[0].tolist() == pytest.approx([-7.519, -3.141, -0.658], abs=1e-3)
    assert heterogeneous()[0].tolist() == pytest.approx([-8.661, 0.761, 6.338], abs=1e-3)
    assert heterogeneous()[-1].tolist() == pytest.approx([-21.538, -5.443, -1.037], abs=1e-3)


def test_at_its_threshold_a_bit_flips_as_often_as_allowed():
    robustness, margins, betas = [0.1, 0.3], [0.2, 0.9], (1, 0.7, 0.5, 0.4, 0.3)
    table = thresholds_db(np.array(robustness), np.array(margins), betas)
    for row, level, margin in zip(table.tolist(), robustness, margins, strict=True):
        flips = [paper_rates(order, snr_db, margin).flip for order, snr_db in zip(ORDERS, row, strict=True)]
        assert flips == pytest.approx([beta * level for beta in betas])


def test_limits_that_never_or_always_hold_stay_finite():
    assert thresholds_db(np.array([0, 0.5]), 0.5, (1, 1)).tolist() == [
        [MAX_SNR_DB] * 2,
        [-MAX_SNR_DB] * 2,
    ]


@pytest.mark.parametrize(
    ("snr_db", "counts", "symbols"),
    [
        (-40, [96, 0, 0], 48),
        (-8, [96, 0, 0], 48),
        (-4, [78, 18, 0], 44),
        (-2, [49, 47, 0], 37),
        (0, [15, 71, 10], 28),
        (2, [0, 64, 32], 22),
        (4, [0, 37, 59], 20),
    ],
)
def test_plans_of_the_heterogeneous_setting(snr_db, counts, symbols):
    orders = choose_orders(heterogeneous(), snr_db)
    assert [orders.count(order) for order in (4, 16, 64)] == counts
    assert BitPlan(orders).symbols == symbols


def test_integer_thresholds_switch_exactly_at_their_value():
    table = np.array([[-866, 76, 634]])
    assert [choose_orders(table, snr)[0] for snr in (-867, 75, 76, 633, 634)] == [4, 4, 16, 16, 64]


@pytest.mark.parametrize(("bits", "efficiency"), [(96, 3.755), (396, 3.821)])
def test_spectral_efficiency_on_the_uniform_channel(bits, efficiency):
    table, snrs = heterogeneous(bits), make_channel("uniform", None).snr_quantiles_db(500).tolist()
    symbols = sum(BitPlan(choose_orders(table, snr_db)).symbols for snr_db in snrs)
    assert bits * len(snrs) / symbols == pytest.approx(efficiency, abs=0.003)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: thresholds_db(np.array([0.6]), 0.5, [1]), "robustness level"),
        (lambda: thresholds_db(np.array([0.4]), 0.5, [1] * 6), "1 to 5 orders"),
        (lambda: thresholds_db(np.array([0.4]), np.zeros(2), [1]), "margin has shape"),
        (lambda: choose_orders(heterogeneous(), math.nan), "NaN"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(SemodemError, match=cause):
        call()

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.modulation.packing import BitPlan
from semodem.modulation.qam import ORDERS, Qam
from semodem.modulation.scrambling import sequence
from semodem.support.errors import SemodemError

any_orders = st.lists(st.sampled_from(ORDERS), min_size=1, max_size=40)
any_plan = (any_orders | any_orders.map(sorted)).map(BitPlan)
any_batch = st.sampled_from([(), (0,), (3,), (2, 2), (300,)])
seeded_property = settings(derandomize=True, deadline=None, max_examples=50, database=None)


def slots_by_hand(plan):
    """For each position on the air, the bit that it carries, or None for padding."""
    slots = []
    for order in sorted(set(plan.orders)):
        members = [bit for bit, own in enumerate(plan.orders) if own == order]
        slots += members + [None] * (-len(members) % Qam(order).bits_per_symbol)
    return slots


@seeded_property
@given(any_plan, any_batch, st.integers(0, 1000))
def test_any_plan_makes_the_round_trip(plan, batch, seed):
    bits = np.random.default_rng(seed).integers(2, size=(*batch, plan.bits))
    y = plan.modulate(bits)
    assert y.shape == (*batch, plan.symbols)
    assert np.array_equal(plan.demodulate(y), bits)


@seeded_property
@given(any_plan, st.integers(0, 1000))
def test_symbols_carry_the_scrambled_groups_with_their_padding(plan, seed):
    bits = np.random.default_rng(seed).integers(2, size=(plan.bits,))
    pairs = zip(plan.symbol_orders, plan.modulate(bits), strict=True)
    on_air = np.concatenate([Qam(order).demodulate(symbol[None], 0) for order, symbol in pairs]).astype(int)
    expected = [0 if bit is None else int(bits[bit]) for bit in slots_by_hand(plan)]
    assert (on_air ^ sequence(len(on_air))).tolist() == expected


@seeded_property
@given(any_plan, st.integers(0, 1000))
def test_each_bit_gets_its_own_margin(plan, seed):
    generator = np.random.default_rng(seed)
    y = generator.standard_normal(2 * plan.symbols, np.float32).view(np.complex64)
    margin = generator.random(plan.bits)
    values = plan.demodulate(y, margin)
    for bit in (0, plan.bits // 2, plan.bits - 1):
        assert values[bit] == plan.demodulate(y, margin[bit])[bit]


def test_llrs_are_those_of_brute_force_over_all_messages():
    plan, generator = BitPlan((16, 4, 16, 64, 4, 16, 64, 64, 16, 64, 64, 64)), np.random.default_rng(0)
    messages = (np.arange(2**plan.bits)[:, None] >> np.arange(plan.bits)) % 2
    y = generator.standard_normal(2 * plan.symbols, np.float32).view(np.complex64)
    noise_var = np.array([0.5, 1, 2])
    likelihoods = np.exp(-(abs(y - plan.modulate(messages)) ** 2 / noise_var).sum(axis=1))
    expected = np.log(likelihoods @ (1 - messages) / (likelihoods @ messages))
    assert plan.llr(y, noise_var) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("order", [16, 64])
def test_scrambling_brings_biased_bits_to_unit_power(order):
    bits = np.zeros(12_000)
    assert np.mean(abs(Qam(order).modulate(bits)) ** 2) > 1.7
    assert np.mean(abs(BitPlan((order,) * len(bits)).modulate(bits)) ** 2) == pytest.approx(1, abs=0.04)


def test_equal_plans_are_one_key():
    assert len({BitPlan((4, 16)), BitPlan([4, 16]), BitPlan((16, 4))}) == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda plan, y: BitPlan(()), "no bits"),
        (lambda plan, y: BitPlan((4, 8)), "no 8-QAM"),
        (lambda plan, y: plan.modulate(np.ones(4)), r"\[\.\.\., 3\]"),
        (lambda plan, y: plan.demodulate(y[:1]), r"\[\.\.\., 2\]"),
        (lambda plan, y: plan.demodulate(y, np.zeros(2)), "margin has shape"),
        (lambda plan, y: plan.demodulate(y * math.nan), "NaN"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(SemodemError, match=cause):
        call(BitPlan((4, 16, 4)), np.ones(2, dtype=np.complex64))

import itertools
import math

import komm
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.modulation.qam import ORDERS
from semodem.phy import Qam
from semodem.research.channels import add_noise
from semodem.support.errors import SemodemError

every_order = pytest.mark.parametrize("order", ORDERS)
both_methods = pytest.mark.parametrize("method", ["exact", "maxlog"])
# Few symbols go through NumPy, and many through Numba.
both_paths = pytest.mark.parametrize("count", [100, 1500])


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def all_labels(qam):
    return torch.tensor(list(itertools.product([0, 1], repeat=qam.bits_per_symbol)))


def brute_force_llr(qam, y, noise_var, method):
    """A search over every point of the plane, in double precision."""
    labels = all_labels(qam)
    points = qam.modulate(labels).flatten().to(torch.complex128)
    likelihood = -(y[:, None] - points).abs().square() / torch.as_tensor(noise_var).reshape(-1, 1)
    merge = torch.logsumexp if method == "exact" else torch.amax
    llr = [merge(likelihood[:, bit == 0], 1) - merge(likelihood[:, bit == 1], 1) for bit in labels.T]
    return torch.stack(llr, 1).flatten()


@pytest.mark.parametrize(
    ("order", "axis"), [(4, "0 1"), (16, "00 01 11 10"), (64, "000 001 011 010 110 111 101 100")]
)
def test_labels_are_those_of_ieee_802_11(order, axis):
    labels = axis.split()
    scale = {4: 2, 16: 10, 64: 42}[order] ** -0.5
    for (i, first), (q, second) in itertools.product(enumerate(labels), repeat=2):
        point = Qam(order).modulate(torch.tensor([int(bit) for bit in first + second])).item()
        assert point == pytest.approx(scale * complex(2 * i + 1 - len(labels), 2 * q + 1 - len(labels)))


@every_order
def test_points_have_unit_power_and_neighbours_differ_in_one_bit(order):
    qam, labels = Qam(order), all_labels(Qam(order))
    assert torch.equal(qam.modulate(labels).flatten(), qam.points)
    assert torch.equal(qam.points.real.unique(), qam.levels)
    assert qam.points.abs().square().mean() == pytest.approx(1)
    first, second = (((qam.points[:, None] - qam.points).abs() - qam.spacing).abs() < 1e-5).nonzero().T
    assert len(first) == 4 * (order - math.isqrt(order))
    assert ((labels[first] != labels[second]).sum(1) == 1).all()


def test_llrs_agree_with_komm():
    qam = Qam(16)
    y = torch.randn(50, dtype=torch.complex128, generator=seeded())
    points = komm.Constellation(qam.points.numpy().astype(complex)[:, None])
    expected = komm.NaturalLabeling(4).marginalize(points.posteriors(y.numpy(), noise_power=0.5))
    np.testing.assert_allclose(qam.llr(y, 0.5), expected, atol=1e-5)


def test_16_qam_has_the_textbook_bit_error_rate_at_10_db():
    qam, generator = Qam(16), seeded()
    bits = torch.randint(2, (400_000,), generator=generator)
    decided = qam.demodulate(add_noise(qam.modulate(bits), 10, generator), margin=0)
    assert (decided != bits).float().mean() == pytest.approx(0.0590, abs=0.0015)


@every_order
@both_methods
@both_paths
def test_llrs_agree_with_brute_force_from_minus_30_to_35_db(order, method, count):
    qam, generator = Qam(order), seeded()
    snr_db = torch.linspace(-30, 35, count)
    bits = torch.randint(2, (count * qam.bits_per_symbol,), generator=generator)
    y, noise_var = add_noise(qam.modulate(bits), snr_db, generator), 10 ** (-snr_db / 10)
    expected = brute_force_llr(qam, y, noise_var, method).float()
    torch.testing.assert_close(qam.llr(y, noise_var, method), expected, rtol=1e-4, atol=1e-4)


@every_order
@both_methods
@both_paths
def test_no_noise_and_endless_noise_give_finite_llrs(order, method, count):
    qam = Qam(order)
    bits = torch.randint(2, (count * qam.bits_per_symbol,), generator=seeded())
    y = qam.modulate(bits)
    assert torch.equal(qam.llr(y, 0, method) < 0, bits == 1)
    y[:3] = torch.tensor([0, 1e15 - 1e15j, qam.spacing])
    assert qam.llr(y, 0, method).isfinite().all()
    assert qam.llr(y, math.inf, method).abs().max() < 1e-5


@both_methods
@pytest.mark.parametrize("order", [4, 64])
def test_gradients_match_finite_differences(order, method):
    y = torch.randn(4, dtype=torch.complex128, generator=seeded(), requires_grad=True)
    noise_var = torch.tensor(0.3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda y, noise_var: Qam(order).llr(y, noise_var, method), (y, noise_var))


@every_order
@both_methods
def test_llrs_are_the_same_with_gradients(order, method):
    y = torch.randn(2, 5, dtype=torch.complex64, generator=seeded())
    tracked = Qam(order).llr(y.clone().requires_grad_(), 0.1, method)
    torch.testing.assert_close(tracked, Qam(order).llr(y, 0.1, method), rtol=1e-5, atol=1e-5)


@every_order
def test_the_erasure_zone_is_the_papers_threshold_on_maxlog_llrs(order):
    qam, y = Qam(order), torch.randn(300, dtype=torch.complex128, generator=seeded())
    llr, rho = qam.llr(y, 0.7, "maxlog"), 6 * 0.4 / ((order - 1) * 0.7)
    assert torch.equal(qam.demodulate(y, 0.4), torch.where(llr.abs() <= rho, 0.5, (llr < 0).double()))


def test_large_inputs_keep_their_gradients():
    y = torch.ones(5000, dtype=torch.complex64)
    assert Qam(16).llr(y.clone().requires_grad_(), 0.1).requires_grad
    assert Qam(16).llr(y, torch.tensor(0.1, requires_grad=True)).requires_grad


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    order=st.sampled_from(ORDERS),
    shape=st.lists(st.integers(0, 12), min_size=1, max_size=3),
    dtype=st.sampled_from([torch.bool, torch.uint8, torch.int64, torch.bfloat16, torch.float64]),
    margin=st.floats(0, 0.99),
    seed=st.integers(0, 1000),
)
def test_any_shape_and_dtype_makes_the_round_trip(order, shape, dtype, margin, seed):
    qam = Qam(order)
    bits = torch.randint(2, (*shape[:-1], shape[-1] * qam.bits_per_symbol), generator=seeded(seed))
    y = qam.modulate(bits.to(dtype))
    assert (y.shape, y.dtype) == (tuple(shape), torch.complex64)
    assert torch.equal(qam.demodulate(y, margin), bits.float())
    assert torch.equal(qam.llr(y, 1e-4) < 0, bits == 1)


def test_numpy_input_is_taken():
    y = Qam(np.int64(4)).modulate(np.array([0, 1, 1, 0], dtype=np.uint16))
    assert Qam(4).demodulate(y.numpy()[::-1]).tolist() == [1, 0, 0, 1]


@both_paths
@pytest.mark.parametrize("bad", [math.nan, complex(0, math.inf)])
def test_symbols_that_are_not_finite_are_refused(count, bad):
    qam, y = Qam(16), torch.zeros(count, dtype=torch.complex64)
    y[-1] = bad
    for call in (qam.demodulate, lambda y: qam.llr(y, 1), lambda y: qam.llr(y, 1, "maxlog")):
        with pytest.raises(SemodemError, match="NaN or infinity"):
            call(y)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda qam, y: Qam(8), "no 8-QAM"),
        (lambda qam, y: Qam("16"), "no '16'-QAM"),
        (lambda qam, y: qam.modulate(torch.ones(6)), "multiple of 4"),
        (lambda qam, y: qam.modulate(torch.tensor(1)), "single number"),
        (lambda qam, y: qam.modulate("0101"), "must be numbers"),
        (lambda qam, y: qam.modulate(torch.tensor([0, 1, 0.5, 1])), "other than 0 and 1"),
        (lambda qam, y: qam.modulate(torch.tensor([0, 1, 256, 1])), "other than 0 and 1"),
        (lambda qam, y: qam.modulate(torch.tensor([0, 1, math.nan, 1])), "other than 0 and 1"),
        (lambda qam, y: qam.llr(y.real, 1), "complex64"),
        (lambda qam, y: qam.llr(y, -1), "noise variance is NaN or out of range"),
        (lambda qam, y: qam.llr(y, math.nan), "noise variance is NaN or out of range"),
        (lambda qam, y: qam.llr(y, torch.ones(2)), r"broadcasts to \[2, 3\]"),
        (lambda qam, y: qam.llr(y, 1, "max-log"), "Did you mean 'maxlog'"),
        (lambda qam, y: qam.demodulate(y, 1.5), "from 0 to 1"),
        (lambda qam, y: qam.demodulate(y, torch.zeros(5)), r"broadcasts to \[2, 12\]"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(SemodemError, match=cause):
        call(Qam(16), torch.ones(2, 3, dtype=torch.complex64))

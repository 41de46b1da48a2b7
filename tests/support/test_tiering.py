"""NumPy and the kernels give the same results, and only lasting work loads Numba."""

import subprocess
import sys

import numpy as np
import pytest

from semodem.dsp import resampling
from semodem.fec.nr import decoder
from semodem.fec.nr.graph import lift
from semodem.support.numerics import solvers
from semodem.waveforms import convolutional


@pytest.fixture
def both_tiers(monkeypatch):
    def run(module, call):
        for compiled in (False, True):
            monkeypatch.setattr(module, "worth_compiling", lambda _, answer=compiled: answer)
            yield call()

    return run


@pytest.mark.parametrize(("base_graph", "z", "rows"), [(1, 7, 46), (1, 72, 5), (2, 40, 42)])
@pytest.mark.parametrize("mean", [0.3, 2, 5, 30])
@pytest.mark.parametrize("early_stopping", [False, True])
def test_ldpc_posteriors_are_identical(both_tiers, base_graph, z, rows, mean, early_stopping):
    graph = lift(base_graph, z).first_rows(rows)
    llr = np.random.default_rng(0).normal(mean, (2 * mean) ** 0.5, (2, graph.shape[1] * z))

    def posteriors():
        words = decoder.quantise(llr.astype(np.float32))
        words[:, 3:6] = decoder.KNOWN_ZERO
        decoder.propagate(words, graph, 8, early_stopping)
        return words[:, : graph.message_columns * z]

    np.testing.assert_array_equal(*both_tiers(decoder, posteriors))


def test_viterbi_decisions_are_identical_even_on_noise_and_ties(both_tiers):
    llr = np.random.default_rng(0).standard_normal(800).round()
    np.testing.assert_array_equal(*both_tiers(convolutional, lambda: convolutional.decode(llr)))


def test_the_fractional_filter_agrees_inside_and_beyond_the_samples(both_tiers):
    random = np.random.default_rng(0)
    samples, instants = random.standard_normal(200).view(complex), random.uniform(-40, 140, 500)
    outputs = both_tiers(resampling, lambda: resampling.interpolator().at(samples, instants))
    np.testing.assert_allclose(*outputs, atol=1e-12)


def test_both_tiers_solve_a_banded_system_as_a_dense_solver_does(both_tiers):
    bands, target = np.array([[7.0], [-3], [1]]).repeat(9, 1), np.arange(9) * (1 + 2j)
    dense = sum(
        value * np.eye(9, k=offset) for offset, value in zip(range(-2, 3), (1, -3, 7, -3, 1), strict=True)
    )
    for solution, log_determinant in both_tiers(solvers, lambda: solvers.solve_pentadiagonal(bands, target)):
        np.testing.assert_allclose(solution, np.linalg.solve(dense, target))
        assert log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_a_short_recording_loads_no_numba_and_lasting_work_does():
    script = """
import sys, numpy as np, semodem
from semodem.waveforms.convolutional import decode
modem = semodem.Modem("photo", "ssb")
(image,) = modem.demodulate(modem.modulate(np.zeros((1, 16, 16, 3), np.uint8), 10, seconds=3, effort="fast"))
assert image.complete and "numba" not in sys.modules
for _ in range(300):
    decode(np.ones(800))
assert "numba" in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0

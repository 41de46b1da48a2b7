import numpy as np
import pytest
from scipy import stats

from semodem.research.evaluation.intervals import calibration_error, mean_interval, proportion_interval


@pytest.mark.parametrize("hits", [0, 7, 200])
def test_independent_shares_get_wilsons_interval(hits):
    outcomes = (np.arange(200) < hits).astype(float)
    expected = stats.binomtest(hits, 200).proportion_ci(method="wilson")
    assert proportion_interval(outcomes, np.ones(200), np.arange(200))[1] == pytest.approx(expected, abs=2e-4)


def test_independent_means_get_students_interval():
    values = np.random.default_rng(0).normal(size=30)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_interval(values, np.arange(30))[1] == pytest.approx(expected)


def test_intervals_cover_the_truth_when_blocks_fail_together():
    random, groups = np.random.default_rng(0), np.arange(1000) // 10
    covered = {"grouped": 0, "naive": 0}
    for _ in range(600):
        hits = (random.random(1000) < random.choice([0.2, 1.0], 100)[groups]).astype(float)
        for name, units in (("grouped", groups), ("naive", np.arange(1000))):
            low, high = proportion_interval(hits, np.ones(1000), units)[1]
            covered[name] += (low <= 0.6 <= high) / 600
    assert 0.92 < covered["grouped"] < 0.98
    assert covered["naive"] < 0.7


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    confidence = np.array([0.95] * 10 + [0.55] * 10)
    correct = np.array([1.0] * 8 + [0.0] * 2 + [1.0] * 6 + [0.0] * 4)
    assert calibration_error(confidence, correct) == pytest.approx((0.15 + 0.05) / 2)


def test_an_interval_is_clipped_to_the_possible_range():
    values = np.array([0.0, 0.1, 1.0])
    assert mean_interval(values, np.arange(3))[1][0] < 0
    assert mean_interval(values, np.arange(3), (0, 1)) == (pytest.approx(1.1 / 3), (0, 1))

"""The labelling rule on synthetic clusters, where fresh queries give the truth by Monte Carlo."""

import numpy as np
import pytest

from semodem.gallery.calibration import FALSE_REJECTION, STRANGER_PRIOR, Calibration
from semodem.gallery.prototypes import Prototypes, unit


@pytest.fixture
def around():
    random = np.random.default_rng(0)
    return lambda points, spread=1: unit(np.float32(points + spread * random.standard_normal(points.shape)))


def by_brute_force(queries, classes, view=np.copy):
    """Each class is (the examples of its mean, the examples that are compared singly)."""

    def score(query, members, compared):
        to_mean = query @ view(unit(members.mean(axis=0, keepdims=True)))[0]
        return (to_mean + max(query @ example for example in view(compared))) / 2

    return np.array([[score(query, *each) for each in classes] for query in queries])


def first_three(vectors):
    return unit(vectors * (np.arange(vectors.shape[1]) < 3))


def given_a_class(calibration, similarities):
    probabilities = calibration.probabilities(similarities)[:, :-1]
    return probabilities / probabilities.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("view", [np.copy, first_three])
def test_the_score_agrees_with_brute_force_and_unlabelled_examples_take_no_part(view, around, monkeypatch):
    monkeypatch.setattr("semodem.gallery.prototypes._QUERIES_PER_BATCH", 7)
    features, labels = around(np.zeros((30, 8))), np.arange(30) % 4 - 1
    queries, classes = around(np.zeros((20, 8))), [(features[labels == c],) * 2 for c in range(3)]
    found = Prototypes(features, labels).through(view).similarities(queries)
    np.testing.assert_allclose(found, by_brute_force(queries, classes, view), atol=1e-6)


def test_a_large_class_is_compared_by_evenly_spaced_examples_and_many_classes_by_their_means(
    around, monkeypatch
):
    features, queries = around(np.zeros((35, 8))), around(np.zeros((20, 8)))
    labels, small, large = (np.arange(35) < 30).astype(int), features[30:], features[:30]
    monkeypatch.setattr("semodem.gallery.prototypes.MOST_EXAMPLES", 20)
    expected = by_brute_force(queries, [(small, small), (large, large[::3])])
    np.testing.assert_allclose(Prototypes(features, labels).similarities(queries), expected, atol=1e-6)
    monkeypatch.setattr("semodem.gallery.prototypes.MOST_EXAMPLES", 19)
    expected = queries @ unit(np.stack([small.mean(axis=0), large.mean(axis=0)])).T
    np.testing.assert_allclose(Prototypes(features, labels).similarities(queries), expected, atol=1e-6)


def test_the_threshold_is_that_of_galleries_built_without_each_example(around):
    features, labels, rows = around(np.zeros((12, 8))), np.arange(12) % 3, np.arange(12)
    received = first_three(around(features, 0.1))
    best = [
        by_brute_force(
            received[[row]], [(features[(labels == c) & (rows != row)],) * 2 for c in range(3)], first_three
        ).max()
        for row in range(12)
    ]
    calibration = Prototypes(features, labels).through(first_three).calibrate(received, rows)
    assert calibration.threshold == pytest.approx(np.quantile(best, FALSE_REJECTION), abs=1e-5)


def calibration_errors(noise, around):
    """Of one random gallery: the confidence among classes, the false rejections, and both with strangers."""
    centres, labels = around(np.zeros((10, 32))), np.tile(np.arange(10), 100)
    examples = around(centres[labels], 0.25)
    prototypes, rows = Prototypes(examples, labels), np.tile(np.arange(1000), 4)
    calibration = prototypes.calibrate(around(examples[rows], noise), rows)
    truth = np.tile(labels, 10)
    similarities = prototypes.similarities(around(around(centres[truth], 0.25), noise))
    accuracy = np.mean(similarities.argmax(axis=1) == truth)

    count = round(len(truth) * STRANGER_PRIOR / (1 - STRANGER_PRIOR))
    mixed = np.concatenate([similarities, prototypes.similarities(around(np.zeros((count, 32))))])
    probabilities = calibration.probabilities(mixed)
    right = probabilities[:, :-1].argmax(axis=1) == np.pad(truth, (0, count), constant_values=-1)
    return (
        given_a_class(calibration, similarities).max(axis=1).mean() - accuracy,
        np.mean(calibration.labels(similarities) == 10) - FALSE_REJECTION,
        probabilities[:, :-1].max(axis=1).mean() - right.mean(),
        probabilities[:, -1].mean() - STRANGER_PRIOR,
    )


@pytest.mark.parametrize("noise", [0.1, 0.4])
def test_confidence_and_false_rejections_hold_for_fresh_queries(noise, around):
    errors = np.array([calibration_errors(noise, around) for _ in range(6)])
    assert (np.abs(errors[0, :2]) < (0.03, 0.01)).all()
    # A gallery learns of strangers from its own ten classes alone, so that part holds over galleries.
    assert (np.abs(errors.mean(axis=0)) < (0.03, 0.01, 0.03, 0.03)).all()


def test_the_odds_of_a_stranger_are_those_of_bayes_for_gaussian_scores():
    """For N(0.6, 0.05^2) against N(0.3, 0.05^2), the log-likelihood ratio is 120 (score - 0.45)."""
    scores = np.random.default_rng(0).normal([0.6, 0.3], 0.05, (100_000, 2)).astype(np.float32)
    calibration = Calibration.fit(scores, np.zeros(len(scores), int), len(scores))
    assert calibration.slope == pytest.approx(120, rel=0.1)
    stranger = calibration.probabilities(np.float32([[0.45, 0]]))[0, -1]
    assert stranger == pytest.approx(STRANGER_PRIOR, abs=0.05)


def test_an_example_does_not_vouch_for_itself(around):
    """The labels are arbitrary, so only a rule that counts each example in its own mean could be sure."""
    examples, rows = around(np.zeros((40, 256))), np.arange(40)
    prototypes = Prototypes(examples, rows % 10)
    similarities = prototypes.similarities(around(np.zeros((99, 256))))
    assert given_a_class(prototypes.calibrate(examples, rows), similarities).max() < 0.3


@pytest.mark.parametrize("spread", [0.01, 0])
def test_a_few_flawless_examples_give_no_certainty_and_a_stranger_is_not_near(spread, around):
    examples, rows = around(np.eye(16)[[0, 0, 1, 1]], spread), np.arange(4)
    prototypes = Prototypes(examples, rows // 2)
    calibration = prototypes.calibrate(examples, rows)
    similarities = prototypes.similarities(np.eye(16, dtype=np.float32)[[0, 5]])
    assert calibration.probabilities(similarities)[0, 0] == pytest.approx((5 / 6) ** 2, abs=0.01)
    assert calibration.labels(similarities).tolist() == [0, 2]


def test_classes_of_one_and_the_same_picture_leave_the_prior():
    examples, rows = unit(np.ones((4, 4), np.float32)), np.arange(4)
    calibration = Prototypes(examples, rows // 2).calibrate(examples, rows)
    first, second, stranger = calibration.probabilities(np.ones((1, 2), np.float32))[0]
    assert first == second
    assert stranger == pytest.approx(STRANGER_PRIOR * 5 / 6 + (1 - STRANGER_PRIOR) / 6, abs=0.01)

"""The label rival with feedback, against independent truth."""

import numpy as np
import pytest
from tiny import untrained_model

from semodem.io.pictures.image_set import ArrayImages
from semodem.research.channels import make_channel
from semodem.research.data import Dataset
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.sweep import evaluate
from semodem.research.experiments import BUDGETS, experiment_path
from semodem.research.experiments.reading import read_definitions

IMAGES, SNR_DB = 8000, -6


def sequential_test(lengths, snr, trials=200_000):
    """Wald's test between two antipodal signals, stopped at odds of 99 to 1: (error rate, mean length)."""
    llr = np.random.default_rng(0).normal(4 * snr, (8 * snr) ** 0.5, (trials, lengths[-1])).cumsum(axis=1)
    llr = llr[:, lengths - 1]
    stops = np.abs(llr) >= np.log(99)
    stops[:, -1] = True
    last = stops.argmax(axis=1)
    return (llr[np.arange(trials), last] < 0).mean(), lengths[last].mean()


def test_two_labels_with_feedback_are_a_sequential_probability_ratio_test(tmp_path):
    labels = np.arange(IMAGES) % 2
    pixels = np.broadcast_to(255 * labels[:, None, None], (IMAGES, 8, 8)).astype(np.uint8)
    dataset = Dataset("black-or-white", ("0", "1"), tmp_path, {"test": lambda: ArrayImages(pixels, labels)})
    model = untrained_model("mnist-label", (8, 8, 1), classes=2, overrides={"scheme.symbols": 16})
    model.scheme.encode = lambda inputs: (inputs[:, 0, 0, 0] > 0).long()  # A classifier that never errs.
    condition = Condition(make_channel("awgn", SNR_DB), modulation=4, feedback=True)

    (point,) = evaluate(model, dataset, [condition]).points

    errors, symbols = sequential_test(model.scheme.table.lengths.numpy(), 10 ** (SNR_DB / 10))
    assert point.images == IMAGES
    assert 1 - point.accuracy == pytest.approx(errors, abs=3 * (errors / IMAGES) ** 0.5)
    assert point.symbols_per_image == pytest.approx(symbols, rel=0.02)


@pytest.mark.parametrize("budget", BUDGETS)
def test_the_airtime_experiment_gives_the_label_the_same_feedback_as_ours(budget):
    for definition in read_definitions(experiment_path("airtime"), budget).values():
        ours, rival = definition.curves["feedback"], definition.curves["label-feedback"]
        assert rival.feedback
        assert rival.model == definition.curves["label"].model
        assert rival.model_copy(update={"label": ours.label, "model": ours.model}) == ours

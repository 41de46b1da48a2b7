"""Shipped models, and a file of each format version, give what they gave when they were written."""

import hashlib
import json

import numpy as np
import pytest
from golden import FIXTURES, GOLDEN_MODELS, outputs

from semodem.io.pictures.image_set import ArrayImages
from semodem.research.data.image_hashes import hash_images, unpack_hashes
from semodem.research.evaluation.results import read_results
from semodem.research.reporting.experiment_results import read_experiment_results
from semodem.research.storage import load_model


def assert_same_outputs(model, expected):
    found = outputs(model)
    assert found.keys() == expected.keys()
    assert (found["fingerprint"], found["counts"]) == (expected["fingerprint"], expected["counts"])
    # On another processor, one value may fall on the other side of a threshold.
    assert np.sum(np.abs(np.subtract(found["symbols"], expected["symbols"])) > 0.002) <= 1
    for name in found.keys() - {"fingerprint", "counts", "symbols"}:
        np.testing.assert_allclose(found[name], expected[name], atol=0.006)


@pytest.mark.parametrize("name", GOLDEN_MODELS)
def test_shipped_models_give_their_golden_outputs(name):
    assert_same_outputs(name, json.loads((FIXTURES / "golden.json").read_text())[name])


@pytest.mark.parametrize("kind", ["paper", "progressive"])
def test_models_of_format_1(kind):
    expected = json.loads((FIXTURES / "model-1-outputs.json").read_text())[kind]
    assert_same_outputs(FIXTURES / f"model-1-{kind}.safetensors", expected)


def test_a_model_of_format_2_knows_its_two_training_images():
    description = load_model(FIXTURES / "model-2.safetensors").description
    expected = {hashlib.sha256(bytes(range(first, first + 16))).digest()[:6] for first in (0, 16)}
    images = ArrayImages(np.arange(32, dtype=np.uint8).reshape(2, 4, 4))
    assert unpack_hashes(description.image_hashes) == set(hash_images(images)) == expected


@pytest.mark.parametrize(
    ("name", "read"), [("results-1", read_results), ("experiment-1", read_experiment_results)]
)
def test_results_of_format_1_open_whole(name, read):
    path = FIXTURES / f"{name}.json"
    assert json.loads(read(path).to_json()) == json.loads(path.read_text())

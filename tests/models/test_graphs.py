"""Each shipped graph computes what its definition does. `python -m semodem.research.export` renews them."""

import hashlib

import numpy as np
import pytest
import torch

from semodem.models.files import read_graphs, read_weights
from semodem.models.runtime import OnnxNetwork
from semodem.models.zoo import graphs_path, shipped_by_fingerprint
from semodem.research.networks.grid import Grid
from semodem.research.storage import load_model
from semodem.support.catalogue import shipped_models


def varied(example, free_axes, random):
    """Other values than the example's, and twice its length along each free axis."""
    values = np.tile(example.numpy(), [2 if axis in free_axes else 1 for axis in range(example.dim())])
    if values.dtype == np.uint8:
        return random.integers(0, 256, values.shape, np.uint8)
    return values + random.random(values.shape, np.float32) if values.dtype.kind == "f" else values


def compare(name):
    model, random = load_model(name), np.random.default_rng(0)
    definitions, shipped = model.graphs(), read_graphs(graphs_path(name))
    assert shipped.keys() == definitions.keys()
    weights = read_weights(shipped_models()[name])
    for key, graph in definitions.items():
        inputs = [
            varied(value, graph.free_axes.get(port, {}), random) for port, value in graph.inputs.items()
        ]
        found, expected = OnnxNetwork(shipped[key], weights)(*inputs), graph.run(model.device, *inputs)
        assert list(found) == list(expected)
        for port, values in expected.items():
            assert (found[port].dtype, found[port].shape) == (values.dtype, values.shape)
            tolerance = 1 if values.dtype == np.uint8 else 1e-4 * np.abs(values).max()
            np.testing.assert_allclose(found[port].astype(float), values, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", shipped_models())
def test_a_graph_agrees_with_its_definition(name):
    compare(name)


def test_a_changed_definition_is_noticed(monkeypatch):
    encode = Grid.encode
    monkeypatch.setattr(Grid, "encode", lambda self, inputs: encode(self, 1.01 * inputs))
    with pytest.raises(AssertionError, match="Not equal"):
        compare("photo-progressive")


@pytest.mark.parametrize("name", shipped_models())
def test_a_model_is_found_by_the_hash_of_its_widened_weights(name):
    state = load_model(name).state_dict()
    assert torch.float16 not in {tensor.dtype for tensor in state.values()}
    digest = hashlib.sha256(b"".join(state[key].contiguous().numpy().tobytes() for key in sorted(state)))
    assert shipped_by_fingerprint()[int(digest.hexdigest()[:8], 16)] == name


def test_the_graphs_hold_no_weights_and_no_paths():
    for name, weights in shipped_models().items():
        content = graphs_path(name).read_bytes()
        assert len(content) < weights.stat().st_size / 4
        assert b".py" not in content

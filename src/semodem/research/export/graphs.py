"""Translates a network's PyTorch definition to ONNX, with its weights or without."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import torch

from semodem.models.runtime import WeightlessGraph
from semodem.research.model import Model
from semodem.research.networks.graph import Graph
from semodem.support.errors import missing_extra

OPSET = 18


def standalone_graph(graph: Graph) -> bytes:
    """A serialised ONNX model that holds its weights."""
    with _quiet():
        return _optimised(_translated(graph)).SerializeToString()


def weightless_graphs(model: Model) -> dict[str, WeightlessGraph]:
    """Each of a model's networks, with references to the model file's tensors in place of its weights."""
    stored = {id(tensor): name for name, tensor in model.state_dict(keep_vars=True).items()}
    with _quiet():
        return {name: _weightless(graph, stored) for name, graph in model.graphs().items()}


def _weightless(graph: Graph, stored: dict[int, str]) -> WeightlessGraph:
    program = _translated(graph)
    # While the weights are inputs, the optimiser cannot fold them into new constants.
    body = program.model.graph
    for name, tensor in graph.module.state_dict(keep_vars=True).items():
        if name in body.initializers and id(tensor) in stored:
            value = body.initializers.pop(name)
            value.const_value, value.name = None, stored[id(tensor)]
            body.inputs.append(value)
    proto = _optimised(program)
    used, names = {name for node in proto.graph.node for name in node.input}, []
    for port in proto.graph.input[len(graph.inputs) :]:
        if port.name in used:
            kind = port.type.tensor_type
            weight = proto.graph.initializer.add(name=port.name, data_type=kind.elem_type)
            weight.dims.extend(axis.dim_value for axis in kind.shape.dim)
            weight.data_location = weight.EXTERNAL
            weight.external_data.add(key="location", value="weights")
            names.append(port.name)
    del proto.graph.input[len(graph.inputs) :], proto.graph.value_info[:]
    return WeightlessGraph(proto.SerializeToString(), tuple(names))


def _translated(graph: Graph) -> Any:
    if not (find_spec("onnx") and find_spec("onnxscript")):
        raise missing_extra("Exporting to ONNX", "onnx")
    return torch.onnx.export(
        graph.module.eval(),
        tuple(graph.inputs.values()),
        input_names=list(graph.inputs),
        output_names=graph.outputs,
        dynamic_shapes=tuple(dict(graph.free_axes.get(name, {})) for name in graph.inputs),
        opset_version=OPSET,
        dynamo=True,
        optimize=False,
        verbose=False,
    )


def _optimised(program: Any) -> Any:
    program.optimize()
    proto = program.model_proto
    # The exporter notes stack traces, which would reveal the user's file paths.
    for part in (proto.graph, *proto.graph.node, *proto.graph.input, *proto.graph.output):
        del part.metadata_props[:]
    # It also names derived axes by their formulas. Those are left without a name.
    for output in proto.graph.output:
        for axis in output.type.tensor_type.shape.dim:
            if not axis.dim_param.isidentifier():
                axis.ClearField("dim_param")
    return proto


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide the exporter's remarks on its own internals, such as that torchvision is absent."""
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)

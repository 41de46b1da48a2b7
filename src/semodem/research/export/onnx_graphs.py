"""A model's encoder and decoder as ONNX graphs."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count

import torch
from torch import Tensor, nn

from semodem.research.model import Model
from semodem.research.networks.base import Size

OPSET = 18
# The exporter would treat an example axis of length 0 or 1 as constant.
_EXAMPLE_BATCH = 2


class _Encoder(nn.Module):
    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model = model

    def forward(self, inputs: Tensor) -> Tensor:
        model = self.model
        return model.scheme.encode(inputs if model.description.features else model.scaling(inputs))


class _Decoder(nn.Module):
    """For pictures of any size, the last two axes of the input are the rows and columns of the cells."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.model, self.cell = model, cell_pixels(model)

    def forward(self, values: Tensor) -> tuple[Tensor, ...]:
        size = self.model.size
        if self.cell:
            size, values = (values.shape[-2] * self.cell, values.shape[-1] * self.cell), values.flatten(-2)
        outputs = self.model.outputs(self.model.scheme.decode(values, size))
        labels = [outputs["probabilities"].argmax(dim=1)] if "probabilities" in outputs else []
        return (*outputs.values(), *labels)


def cell_pixels(model: Model) -> int | None:
    """The side in pixels of one cell of the latent, or None for a model of a fixed size."""
    if not model.any_size:
        return None
    return next(side for side in count(1) if model.scheme.network.cells((side + 1, 1))[0] > 1)


def encoder_graph(model: Model) -> bytes:
    """The serialised graph from uint8 pixels [B, H, W, C], or features [B, F], to the latent."""
    name = "features" if model.description.features else "pixels"
    free = {1: "height", 2: "width"} if model.any_size else {}
    return _graph(_Encoder(model), _example_inputs(model), name, free, ["latent"])


def decoder_graph(model: Model) -> bytes:
    """The serialised graph from demodulated values to each task's output, and to labels for a classifier."""
    scheme, size = model.scheme, _example_size(model)
    plan = model.plan(0, size=size)
    sent = scheme.modulate(_Encoder(model)(_example_inputs(model)), plan)
    values = scheme.demodulate(sent.symbols, torch.zeros(_EXAMPLE_BATCH, 1, device=model.device), plan).values
    free = {}
    if model.any_size:
        values = values.unflatten(-1, scheme.network.cells(size))
        free = {values.dim() - 2: "rows", values.dim() - 1: "columns"}
    outputs = [task.output for task in model.tasks] + (["labels"] if model.classifies else [])
    return _graph(_Decoder(model), values.contiguous(), "values", free, outputs)


def _example_size(model: Model) -> Size:
    """Where the size is free, one that needs padding, so that the graph includes the padding."""
    cell = cell_pixels(model)
    return (5 * cell + 1, 7 * cell + 1) if cell else model.size


def _example_inputs(model: Model) -> Tensor:
    if features := model.description.features:
        return torch.zeros(_EXAMPLE_BATCH, features, device=model.device)
    shape = (_EXAMPLE_BATCH, *_example_size(model), model.description.shape[2])
    return torch.zeros(shape, dtype=torch.uint8, device=model.device)


def _graph(
    module: nn.Module, example: Tensor, name: str, free_axes: dict[int, str], outputs: Sequence[str]
) -> bytes:
    with _quiet():
        program = torch.onnx.export(
            module.eval(),
            (example,),
            input_names=[name],
            output_names=outputs,
            dynamic_shapes=({0: "batch"} | free_axes,),
            opset_version=OPSET,
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    proto = program.model_proto
    # The exporter notes stack traces on each node, which would reveal the user's file paths.
    for part in (proto.graph, *proto.graph.node):
        del part.metadata_props[:]
    # It also names derived axes by their formulas. Those are left without a name.
    for output in proto.graph.output:
        for axis in output.type.tensor_type.shape.dim:
            if not axis.dim_param.isidentifier():
                axis.ClearField("dim_param")
    return proto.SerializeToString()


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

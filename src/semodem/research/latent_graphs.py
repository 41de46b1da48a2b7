"""The networks that a `LatentCoder` runs, each as one module from the input scaling to the tasks' heads."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor, nn

from semodem.research.networks.graph import Graph
from semodem.research.schemes.coded import LatentScheme

if TYPE_CHECKING:
    from semodem.research.model import Model

_EXAMPLE_BATCH = 2


class _Part(nn.Module):
    def __init__(self, model: "Model") -> None:
        super().__init__()
        self.model = model

    def scaled(self, inputs: Tensor) -> Tensor:
        return inputs if self.model.description.features else self.model.scaling(inputs)


class _Encoder(_Part):
    def forward(self, inputs: Tensor) -> Tensor:
        return self.model.scheme.encode(self.scaled(inputs))


class _Embedder(_Part):
    def forward(self, inputs: Tensor) -> Tensor:
        return self.model.embed(self.scaled(inputs), self.model.size)


class _Decoder(_Part):
    """For pictures of any size, the last two axes of the input are the rows and columns of the cells."""

    def forward(self, values: Tensor) -> tuple[Tensor, ...]:
        model, size = self.model, self.model.size
        if cell := _cell(model):
            size, values = (values.shape[-2] * cell, values.shape[-1] * cell), values.flatten(-2)
        outputs = model.outputs(model.scheme.decode(values, size))
        labels = [outputs["probabilities"].argmax(dim=1)] if model.classifies else []
        return (*outputs.values(), *labels)


def _cell(model: "Model") -> int | None:
    return model.scheme.network.cell if model.any_size else None


def latent_graphs(model: "Model", scheme: LatentScheme) -> dict[str, Graph]:
    """The encoder and the decoder, as docs/formats/export.md describes them, and the embedder if any."""
    size, values_shape = model.size, scheme.values_shape
    free_in, free_out = {0: "batch"}, {0: "batch"}
    if cell := _cell(model):
        # A size that needs padding, so that the graph includes the padding.
        size = (5 * cell + 1, 7 * cell + 1)
        values_shape = (*values_shape[:-1], *scheme.network.cells(size))
        free_in, free_out = free_in | {1: "height", 2: "width"}, free_out | {3: "rows", 4: "columns"}
    if features := model.description.features:
        inputs = {"features": torch.zeros(_EXAMPLE_BATCH, features)}
    else:
        inputs = {"pixels": torch.zeros(_EXAMPLE_BATCH, *size, model.description.shape[2], dtype=torch.uint8)}
    outputs = (*(task.output for task in model.tasks), *(["labels"] if model.classifies else []))
    values = {"values": torch.zeros(_EXAMPLE_BATCH, *values_shape)}
    graphs = {
        "encoder": Graph(_Encoder(model), inputs, ("latent",), dict.fromkeys(inputs, free_in)),
        "decoder": Graph(_Decoder(model), values, outputs, {"values": free_out}),
    }
    if model.feature_task and scheme.embeds_directly:
        (example,) = inputs.values()
        graphs["embedder"] = Graph(_Embedder(model), {"inputs": example}, ("features",), {"inputs": free_in})
    return graphs

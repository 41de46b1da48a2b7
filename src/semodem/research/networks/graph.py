"""A network as a coder calls it: what is exported to ONNX, and the same module as a callable on arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from semodem.phy.validation import to_array


@dataclass(frozen=True)
class Graph:
    """One of a scheme's networks, with named inputs and outputs."""

    module: nn.Module
    """Takes the inputs in their order, and gives one tensor or a tuple. Its weights are the model's."""
    inputs: Mapping[str, Tensor]
    """An example of each. The exporter would take a free axis of length 1 for constant."""
    outputs: tuple[str, ...]
    free_axes: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    """For each input, the names of the axes whose length may vary."""

    @torch.no_grad()
    def run(self, device: torch.device, *inputs: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Run the module, whose weights are on `device`, as ONNX Runtime would run its graph."""
        # The copy spares the caller's array, which may also be read-only or run backwards.
        result = self.module(*(torch.from_numpy(values.copy()).to(device) for values in inputs))
        tensors = (result,) if isinstance(result, Tensor) else result
        return dict(zip(self.outputs, map(to_array, tensors), strict=True))

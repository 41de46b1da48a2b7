"""Runs an ONNX graph that holds no weights of its own, with those of a model file."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.models.trained import Weights
from semodem.support.errors import SemodemError
from semodem.support.threads import thread_count

_ONLY_FATAL_ERRORS = 4
# Without an arena, a network of so many tensors fragments the heap to four times the memory that it needs.
_DEEP_NETWORK_TENSORS = 90


@dataclass(frozen=True)
class WeightlessGraph:
    """A serialised ONNX model, whose external initialisers are named after tensors of a model file."""

    content: bytes
    weight_names: tuple[str, ...]


@cache
def _shrinking_arena() -> Any:
    """An arena keeps the largest picture's memory unless it shrinks."""
    import onnxruntime

    options = onnxruntime.RunOptions()
    options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return options


class OnnxNetwork:
    """A `Network` on the CPU. Its session starts at the first call, so a receiver loads no encoder."""

    def __init__(self, graph: WeightlessGraph, weights: Weights) -> None:
        self._graph, self._weights = graph, weights
        self._has_arena = len(graph.weight_names) > _DEEP_NETWORK_TENSORS

    def __call__(self, *inputs: NDArray[Any]) -> dict[str, NDArray[Any]]:
        session = self._session
        feed = {
            port.name: np.ascontiguousarray(values)
            for port, values in zip(session.get_inputs(), inputs, strict=True)
        }
        names = [port.name for port in session.get_outputs()]
        options = _shrinking_arena() if self._has_arena else None
        return dict(zip(names, session.run(names, feed, options), strict=True))

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.log_severity_level = _ONLY_FATAL_ERRORS
        options.intra_op_num_threads = thread_count()
        # A memory pattern keeps the largest picture's memory. Spinning threads starve the modem.
        options.enable_cpu_mem_arena, options.enable_mem_pattern = self._has_arena, False
        options.add_session_config_entry("session.use_device_allocator_for_initializers", "1")
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        names = list(self._graph.weight_names)
        try:
            values = [onnxruntime.OrtValue.ortvalue_from_numpy(self._weights[name]) for name in names]
            options.add_external_initializers(names, values)
            return onnxruntime.InferenceSession(self._graph.content, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors have no base class of their own.
            raise SemodemError(f"A network of this model is damaged ({error}). Export it again.") from error

"""An AV1 encode takes far longer than a step, so other processes make examples, and steps reuse them."""

import os
import queue
import threading
from collections.abc import Iterator
from itertools import count

import torch

from semodem.research.schemes.photo2.examples import Mosaics
from semodem.research.schemes.photo2.objective import ExampleBatch

_BUFFER_BYTES, _CUDA_BUFFER_BYTES = 1 << 29, 1 << 33


class ReplayBuffer:
    """The latest examples, on the device. A thread collects those that the worker processes make.

    Args:
        examples: Where they come from.
        first_index: The first one to make.
        least: How many to wait for.
        device: Where to keep them.
    """

    def __init__(self, examples: Mosaics, first_index: int, least: int, device: torch.device) -> None:
        workers = max((os.cpu_count() or 1) - 2, 1)
        loader = torch.utils.data.DataLoader(examples, None, sampler=count(first_index), num_workers=workers)
        first = examples[first_index]
        budget = _CUDA_BUFFER_BYTES if device.type == "cuda" else _BUFFER_BYTES
        self._room = budget // sum(part.nbytes for part in first)
        self._parts = ExampleBatch(
            *(part.new_empty(self._room, *part.shape[1:], device=device) for part in first)
        )
        self._made: queue.Queue[ExampleBatch | Exception] = queue.Queue(self._room)
        self._open, self._taken = True, 0
        self._collector = threading.Thread(target=self._collect, args=[iter(loader)], daemon=True)
        self._collector.start()
        while self._taken < least:
            self._take()

    def _collect(self, made: Iterator[ExampleBatch]) -> None:
        try:
            while self._open:
                # A copy frees the worker's shared memory, of which a container has little.
                self._made.put(ExampleBatch(*(part.clone() for part in next(made))))
        except Exception as error:
            self._made.put(error)

    def _take(self) -> None:
        if isinstance(example := self._made.get(), Exception):
            raise example
        for stored, part in zip(self._parts, example, strict=True):
            stored[self._taken % self._room].copy_(part[0], non_blocking=True)
        self._taken += 1

    def draw(self, size: int) -> ExampleBatch:
        """A random batch."""
        for _ in range(self._made.qsize()):
            self._take()
        chosen = torch.randint(min(self._taken, self._room), (size,), device=self._parts.plans.device)
        return ExampleBatch(*(part[chosen] for part in self._parts))

    def close(self) -> None:
        self._open = False
        while not self._made.empty():
            self._made.get()
        self._collector.join()

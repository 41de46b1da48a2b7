"""The device that a job runs on, and the other processes that share the job."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import torch
from torch import nn

from semodem.support.errors import SemodemError, unknown_name

ItemT = TypeVar("ItemT")


def pick_device(device: str | torch.device) -> torch.device:
    """Resolve "auto", "cpu", "cuda", "cuda:N" or "mps" to a device that exists."""
    name = str(device)
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        return torch.device(next(kind for kind, there in present.items() if there))
    kind, colon, index = name.partition(":")
    if kind not in present or (colon and not index.isdecimal()):
        raise unknown_name("device", name, ["auto", *present])
    if not present[kind] or (kind == "cuda" and int(index or 0) >= torch.cuda.device_count()):
        raise SemodemError(f"PyTorch finds no {name} device on this machine. Use the device 'cpu'.")
    return torch.device(name)


@dataclass(frozen=True)
class Workers:
    """This process within a group that runs the same command. The default is one process on the CPU.

    Attributes:
        device: The device of this process.
        rank: Its index in the group, from 0.
        count: The number of processes.
        accelerator: The group's `accelerate.Accelerator`, or None for a single process.
    """

    device: torch.device = torch.device("cpu")  # noqa: RUF009 (a device is immutable)
    rank: int = 0
    count: int = 1
    accelerator: Any = None

    @classmethod
    def join(cls, device_name: str = "auto") -> "Workers":
        """Join the group that `torchrun` or `accelerate launch` started, if there is one."""
        device = pick_device(device_name)
        if int(os.environ.get("WORLD_SIZE", "1")) == 1:
            return cls(device)
        from accelerate import Accelerator, DistributedDataParallelKwargs

        # A scheme may leave some layers unused: `label`, for one, never runs the decoder.
        idle_layers = DistributedDataParallelKwargs(find_unused_parameters=True)
        # The recipe chooses the precision, so the launcher's mixed precision is turned off.
        with _output_as_errors():
            accelerator = Accelerator(
                cpu=device.type == "cpu", mixed_precision="no", kwargs_handlers=[idle_layers]
            )
        device = device if device.type == "cpu" else accelerator.device
        return cls(device, accelerator.process_index, accelerator.num_processes, accelerator)

    @property
    def leads(self) -> bool:
        """Whether this is the main process (rank 0), which alone writes files and prints."""
        return self.rank == 0

    def alone(self) -> "Workers":
        """A group of this process only, for a job that it does not share."""
        return Workers(self.device)

    def synchronised(self, model: nn.Module) -> nn.Module:
        """Wrap `model` for data-parallel training, which averages gradients over the processes."""
        return model if self.count == 1 else self.accelerator.prepare_model(model)

    def gather(self, items: list[ItemT]) -> list[ItemT]:
        """Every process's `items`, joined in rank order, on every process."""
        if self.count == 1:
            return items
        from accelerate.utils import gather_object

        return gather_object(items)

    def add_up(self, tensor: torch.Tensor) -> None:
        """Replace `tensor` by its sum over the processes."""
        if self.count > 1:
            torch.distributed.all_reduce(tensor)

    def wait(self) -> None:
        """A barrier: return once every process has called it."""
        if self.count > 1:
            self.accelerator.wait_for_everyone()


@contextmanager
def _output_as_errors() -> Iterator[None]:
    """The Gloo library of PyTorch 2.8 announces each connection on standard output, which holds results."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def mix_seed(*parts: int) -> int:
    """One seed from several counters, such that neighbouring counters give unrelated streams."""
    return int(np.random.SeedSequence(parts).generate_state(1)[0])


@contextmanager
def seeded(device: torch.device, *parts: int) -> Iterator[None]:
    """Seed PyTorch's default generators from `parts` inside the block, and restore their state after it."""
    on_cpu = device.type == "cpu"
    with torch.random.fork_rng(devices=[] if on_cpu else [device.index or 0], device_type=device.type):
        (torch.default_generator.manual_seed if on_cpu else torch.manual_seed)(mix_seed(*parts))
        yield

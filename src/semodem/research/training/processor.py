"""Settings of the processor and the allocator that make training faster."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def pick_precision(wanted: str, device: torch.device) -> str:
    """Resolve "auto" to bfloat16 where the hardware has it, else to float32, which beats emulating it."""
    if wanted != "auto":
        return wanted
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return "bfloat16" if native else "float32"


@contextmanager
def tuned_for_training() -> Iterator[None]:
    """Flush denormal numbers to zero inside the block, and stop glibc from returning freed memory.

    Adam's moments of inactive units decay into denormals, with which a CPU computes very slowly. By default,
    glibc returns large blocks to the system after each step, and page-faults them in again at the next. Its
    setting outlasts the block, since the default adaptive thresholds cannot be restored.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 1 << 28)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)

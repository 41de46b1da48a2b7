"""Settings of the processor and the allocator that make training faster."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def pick_precision(wanted: str, device: torch.device) -> str:
    """ "auto" is bfloat16 only where the hardware has it: emulated, it is slower than float32."""
    if wanted != "auto":
        return wanted
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return "bfloat16" if native else "float32"


@contextmanager
def tuned_for_training() -> Iterator[None]:
    """Adam's moments of idle units decay into denormal numbers, which are very slow: flush them to zero.

    glibc hands large blocks back to the system after each step and faults them in again at the next, so it
    is told to keep them. That lasts for the process, since glibc cannot be given its adaptive rule back.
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

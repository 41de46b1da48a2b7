"""Compiling kernels, and running them on as many threads as PyTorch is allowed."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba
import torch

Result = TypeVar("Result")
Kernel = Callable[..., Any]

_SPANS_PER_THREAD = 4


@cache
def compile_kernel(function: Kernel, signature: str, variant: object = "") -> Kernel:
    """Compile now, or load from Numba's cache: beside the package, else in the user's cache folder.

    Kernels release the GIL and start no threads. `variant` tells apart the closures of one function.
    """
    # Numba names cache files after the function, and two processes that add to one file can mix it up.
    function.__qualname__ = f"{function.__name__}{variant}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(signature, cache=True, **options)(function)
    except (RuntimeError, OSError):  # No folder takes the cache, or the disk is full.
        return numba.njit(signature, **options)(function)


def run_in_spans(work: Callable[[int, int], Result], count: int, smallest: int) -> list[Result]:
    """Call `work(start, stop)` on spans that cover `range(count)`, each of at least `smallest` items.

    The threads end with the call. So none spins while PyTorch works, and none is missing after a fork.
    """
    threads = min(torch.get_num_threads(), count // smallest)
    if threads <= 1:
        return [work(0, count)]
    spans = min(threads * _SPANS_PER_THREAD, count // smallest)
    edges = [count * span // spans for span in range(spans + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, edges[:-1], edges[1:]))

"""Compiles Numba kernels, and runs them on several threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba
from numba.core import event

from semodem.support.threads import thread_count

Result = TypeVar("Result")
Kernel = Callable[..., Any]

_SPANS_PER_THREAD = 4

helper = numba.njit(
    error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)
"""Compiles a function that only kernels call, and that allocates nothing."""


@cache
def announce_compiling() -> None:
    """Explain the wait, once in a process."""
    from semodem.support.progress import say

    say("Compiling for this processor. It takes a few seconds, and is needed only once.")


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba tells its listeners of a compilation, but not of a load from its cache."""

    def on_start(self, _: object) -> None:
        announce_compiling()

    def on_end(self, _: object) -> None:
        pass


@cache
def compile_kernel(
    function: Kernel, signature: str, variant: object = "", fast_math: bool = False, allocates: bool = True
) -> Kernel:
    """Compile a kernel that releases the GIL, or load it from Numba's cache.

    The cache lies beside the package, or in the user's cache folder if the package is read-only.

    Args:
        function: The Python function to compile.
        signature: Its Numba signature.
        variant: Distinguishes the cache files of several closures of one function.
        fast_math: Let sums be reordered for vector instructions, which changes their last bits.
        allocates: Whether it makes arrays. If not, it counts no references, and compiles much sooner.
    """
    # Numba names cache files after the function, and two processes that write one file can corrupt it.
    function.__qualname__ = f"{function.__name__}{variant}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": fast_math, "no_cfunc_wrapper": True}
    options["_nrt"] = allocates
    with event.install_listener("numba:compile", _Announcer()):
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):  # No cache folder is writable, or the disk is full.
            return numba.njit(signature, **options)(function)


def run_in_spans(work: Callable[[int, int], Result], count: int, smallest: int) -> list[Result]:
    """Divide `range(count)` into spans, and process them on several threads.

    The threads end with the call, so none competes with a network later and a fork is safe.

    Args:
        work: Called with the start and stop of each span.
        count: The number of items.
        smallest: The fewest items that are worth a span of their own.

    Returns:
        The results of `work`, in the order of the spans.
    """
    threads = min(thread_count(), count // smallest)
    if threads <= 1:
        return [work(0, count)]
    spans = min(threads * _SPANS_PER_THREAD, count // smallest)
    edges = [count * span // spans for span in range(spans + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, edges[:-1], edges[1:]))

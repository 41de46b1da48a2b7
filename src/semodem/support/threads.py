"""How many threads one computation may use."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_single = ContextVar("single", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """For a result that must not depend on the processors: libaom writes other bytes with several threads."""
    token = _single.set(True)
    try:
        yield
    finally:
        _single.reset(token)


def thread_count() -> int:
    """PyTorch's setting if it is loaded, else OMP_NUM_THREADS, else the processors that this process has."""
    if _single.get():
        return 1
    if pytorch_setting := getattr(sys.modules.get("torch"), "get_num_threads", None):
        return pytorch_setting()
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdecimal() and int(setting):
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

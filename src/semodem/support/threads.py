"""How many threads one computation may use."""

import os
import sys


def thread_count() -> int:
    """PyTorch's setting if it is loaded, else OMP_NUM_THREADS, else the processors that this process has."""
    if pytorch_setting := getattr(sys.modules.get("torch"), "get_num_threads", None):
        return pytorch_setting()
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdecimal() and int(setting):
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""Timing calls and commands, and saving results with a description of the machine."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import torch

from semodem.support.files import write_atomically

SHORTEST_REPEAT_SECONDS = 0.05


@dataclass(frozen=True)
class Rate:
    """Mbit/s over the repeats."""

    median: float
    low: float
    high: float

    def __str__(self) -> str:
        digits = 0 if self.median >= 100 else 1 if self.median >= 10 else 2 if self.median >= 1 else 3
        return f"{self.median:,.{digits}f} ({self.low:,.{digits}f} to {self.high:,.{digits}f})"


def seconds_per_call(work: Callable[[], object]) -> float:
    """In CPU time, which other processes do not inflate. Calls go in growing runs, as the clock is slow."""
    calls, start = 0, time.process_time()
    while (elapsed := time.process_time() - start) < SHORTEST_REPEAT_SECONDS or not calls:
        for _ in range(1 + calls // 4):
            work()
            calls += 1
    return elapsed / calls


def rates(bits: int, repeats: int, *rivals: Callable[[], object]) -> list[Rate]:
    """Time warmed-up rivals in turns, so that a busy moment of the machine hits them alike."""
    turns = [[bits / seconds_per_call(work) / 1e6 for work in rivals] for _ in range(repeats)]
    return [Rate(statistics.median(own), min(own), max(own)) for own in zip(*turns, strict=True)]


def machine() -> dict[str, object]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "instructions": torch.backends.cpu.get_cpu_capability(),
        "logical_cores": os.cpu_count(),
        "threads": torch.get_num_threads(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{name: version(name) for name in ("semodem", "torch", "numba", "sionna-no-rt")},
    }


def run_semodem(
    *arguments: object, stdin: Path | None = None, python: Path | str = sys.executable
) -> tuple[str, dict[str, float]]:
    """Run a command in a process of its own. Gives its output, and its time and peak memory."""
    # A child's peak counts what its parent held when it forked, so the child reads its own.
    script = (
        "import atexit, pathlib, sys; from semodem.cli.main import main;"
        "status = pathlib.Path('/proc/self/status');"
        "atexit.register(lambda: print(status.read_text(), file=sys.stderr)); main()"
    )
    before, start = os.times(), time.perf_counter()
    with (stdin or Path(os.devnull)).open("rb") as source:
        command = [python, "-c", script, *map(str, arguments)]
        done = subprocess.run(command, stdin=source, capture_output=True, text=True)
    seconds, after = time.perf_counter() - start, os.times()
    if done.returncode:
        sys.exit(done.stderr)
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    peak_kb = int(done.stderr.partition("VmHWM:")[2].split()[0])
    return done.stdout, {"seconds": seconds, "processor_seconds": processor, "peak_mb": peak_kb / 1024}


def save(path: Path, results: dict) -> None:
    write_atomically(path, json.dumps({"machine": machine(), **results}, indent=1) + "\n")

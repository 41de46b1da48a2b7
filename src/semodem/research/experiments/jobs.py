"""Divides jobs between processes by file locks.

A barrier would time out while one process trains for hours. Locks also let separate commands use one
store, and the operating system releases them when a process is killed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from semodem.research.workers import Workers
from semodem.support.files import check_output_folder
from semodem.support.progress import say


@dataclass(frozen=True)
class Job:
    """A model to train or a curve to measure. `make` writes `product`."""

    title: str
    product: Path
    """A file that exists once the job is done, and not before."""
    make: Callable[[], object]


def _attempt(job: Job, wait: bool) -> bool:
    """Do a job unless it is done. Returns False if another process holds its lock and `wait` is False."""
    if not job.product.exists():
        locks = job.product.parent / "locks"
        check_output_folder(locks)
        lock = FileLock(locks / f"{job.product.stem}.lock")
        try:
            lock.acquire(timeout=-1 if wait else 0)
        except Timeout:
            return False
        try:
            if not job.product.exists():
                say(job.title)
                job.make()
        finally:
            lock.release()
    return True


def run_jobs(jobs: Sequence[Job], workers: Workers) -> None:
    """Return once every job has been done by some process. Each process starts at different jobs."""
    own_first = sorted(range(len(jobs)), key=lambda index: (index - workers.rank) % workers.count)
    taken = [jobs[index] for index in own_first if not _attempt(jobs[index], wait=False)]
    if taken and workers.leads:
        say(f"Waiting for another process: {taken[0].title}")
    for job in taken:
        _attempt(job, wait=True)

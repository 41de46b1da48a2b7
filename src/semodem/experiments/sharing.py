"""Shares jobs between processes through locks on files.

A barrier would time out while one process trains for hours. Locks also let separate commands use one store,
and the system frees them when a process is killed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from semodem.support.files import check_output_folder
from semodem.support.progress import say
from semodem.support.workers import Workers


@dataclass(frozen=True)
class Job:
    title: str
    product: Path
    """A file that exists once the job is done, and not before."""
    make: Callable[[], object]


def _attempt(job: Job, wait: bool) -> bool:
    """False if another process is at it."""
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


def finish(jobs: Sequence[Job], workers: Workers) -> None:
    """Return once every job is done, by whichever process. Each starts with its own share."""
    own_first = sorted(range(len(jobs)), key=lambda index: (index - workers.rank) % workers.count)
    taken = [jobs[index] for index in own_first if not _attempt(jobs[index], wait=False)]
    if taken and workers.leads:
        say(f"Waiting for another process: {taken[0].title}")
    for job in taken:
        _attempt(job, wait=True)

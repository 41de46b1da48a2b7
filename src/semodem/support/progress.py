"""Progress bars. They go to standard error, so that standard output holds only results."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from semodem.support.text import printable

_console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
_bar_shown = threading.Lock()


def say(line: str) -> None:
    """Print a line of progress, above any bar."""
    _console.print(printable(line))


@contextmanager
def progress_bar(title: str, total: int, show: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """Show a bar during the block, and yield a function that advances it by one step.

    Args:
        title: The text before the bar.
        total: The number of steps.
        show: False hides the bar. It is also hidden if standard error is not a terminal, or within the
            block of another bar.
        done: The steps already finished, for a resumed job.
    """
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    hidden = not (show and _console.is_terminal)
    bar = Progress(*columns, TimeRemainingColumn(), console=_console, transient=True, disable=hidden)
    task = bar.add_task(printable(title), total=total, completed=done)
    if hidden or not _bar_shown.acquire(blocking=False):
        yield lambda: None
        return
    try:
        with bar:
            yield lambda: bar.advance(task)
    finally:
        _bar_shown.release()

"""Progress bars, on standard error so that standard output holds results alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from semodem.support.text import printable

_console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)


def say(line: str) -> None:
    """Print a line of progress, above any bar."""
    _console.print(printable(line))


@contextmanager
def progress_bar(title: str, total: int, show: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yield a function that advances the bar by one. Without a terminal nothing is drawn."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    hidden = not (show and _console.is_terminal)
    bar = Progress(*columns, TimeRemainingColumn(), console=_console, transient=True, disable=hidden)
    task = bar.add_task(printable(title), total=total, completed=done)
    if hidden:
        yield lambda: None
        return
    with bar:
        yield lambda: bar.advance(task)

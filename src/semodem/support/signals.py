"""Turns Ctrl-C and termination signals into a flag, so that they cannot interrupt the clean-up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from semodem.support.windows import delaying_console_close


@dataclass
class StopRequest:
    """Poll this: a signal handler cannot safely take the lock of a `threading.Event`.

    Attributes:
        count: How many signals have come.
        status: The shell's exit status for the latest, which is 128 plus its number.
    """

    count: int = 0
    status: int = 0

    def __call__(self) -> bool:
        """Whether any has come."""
        return self.count > 0


@contextmanager
def stop_on_signals(also_suspend: bool = False) -> Iterator[StopRequest]:
    """Within the block, the signals that would end the program are only counted.

    Args:
        also_suspend: Count Ctrl-Z too, where a suspended program would leave a transmitter keyed.
    """
    stop = StopRequest()

    def handle(number: int, _: object) -> None:
        stop.count, stop.status = stop.count + 1, 128 + number

    names = ["SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK", *["SIGTSTP"] * also_suspend]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it.
        names.append("SIGHUP")
    allowed = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if allowed and hasattr(signal, name)]
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        with delaying_console_close(lambda: handle(signal.SIGTERM, None)):
            yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)

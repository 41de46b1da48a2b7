"""What the station tells its operator."""

import threading
import time
from collections import deque
from collections.abc import Callable

from semodem.support.text import printable

_KEPT = 8
_REPEAT_SECONDS = 60


class Messages:
    """Keeps the latest messages for the page, and passes each to `tell`. A repeat is held back a minute."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._latest: deque[tuple[float, str]] = deque(maxlen=_KEPT)
        self._lock = threading.Lock()

    def report(self, message: str) -> None:
        """Add one, from any thread."""
        now, text = time.time(), printable(message)
        with self._lock:
            if any(text == earlier and now - then < _REPEAT_SECONDS for then, earlier in self._latest):
                return
            self._latest.appendleft((now, text))
        self._tell(text)

    def latest(self) -> list[tuple[float, str]]:
        """The Unix time and the text of each, newest first."""
        with self._lock:
            return list(self._latest)

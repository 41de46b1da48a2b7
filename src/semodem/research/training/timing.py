"""How long training will take, in words."""

import time

MEASURED_SECONDS = 10.0


class Forecast:
    """Times the first of so many equal steps, from its own creation."""

    def __init__(self, steps: int) -> None:
        self._steps, self._done, self._start, self._told = steps, 0, time.monotonic(), False

    def advance(self) -> str | None:
        """Count a step. The first to end after `MEASURED_SECONDS` returns the time that is left."""
        self._done += 1
        if self._told or (spent := time.monotonic() - self._start) < MEASURED_SECONDS:
            return None
        self._told = True
        return duration(spent / self._done * (self._steps - self._done))


def duration(seconds: float) -> str:
    """A time in the largest unit that suits it.

    >>> [duration(seconds) for seconds in (4, 600, 9000, 400_000)]
    ['under 1 min', '10 min', '2.5 h', '4.6 days']
    """
    if seconds < 60:
        return "under 1 min"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86_400:.1f} days"

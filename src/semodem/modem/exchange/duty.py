"""The duty cycle of a station that transmits by itself."""

from collections import deque


class DutyCycle:
    """Allows at most `limit_seconds` of transmitting within any `window_seconds`.

    Every `now` is in seconds, on any clock that does not run backwards.
    """

    def __init__(self, limit_seconds: float = 60, window_seconds: float = 600) -> None:
        self.limit_seconds, self.window_seconds = limit_seconds, window_seconds
        # The end and the length of each transmission.
        self._taken: deque[tuple[float, float]] = deque()

    def used(self, now: float) -> float:
        """The seconds of all transmissions that reach into the last window."""
        return sum(seconds for end, seconds in tuple(self._taken) if end > now - self.window_seconds)

    def take(self, seconds: float, now: float, spare: float = 0) -> bool:
        """Charge a transmission that starts now, unless it would leave less than `spare` seconds."""
        while self._taken and self._taken[0][0] <= now - self.window_seconds:
            self._taken.popleft()
        if allowed := self.used(now) + seconds + spare <= self.limit_seconds:
            self._taken.append((now + seconds, seconds))
        return allowed

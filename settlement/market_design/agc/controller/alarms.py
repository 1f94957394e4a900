"""Messages to the dispatcher, and conditions that count only once they have lasted."""

from typing import NamedTuple


class Alarm(NamedTuple):
    time: int
    message: str
    unit: int | None


class Alarms:
    def __init__(self, repeat_seconds: float) -> None:
        self.raised: list[Alarm] = []
        self._repeat_seconds = repeat_seconds
        self._last: dict[tuple[str, int | None], int] = {}

    def tell(self, now: int, message: str, unit: int | None = None) -> None:
        self._last[message, unit] = now
        self.raised.append(Alarm(now, message, unit))

    def remind(self, now: int, message: str, unit: int | None = None) -> None:
        """For a condition that persists: the alarm is repeated only after a while."""
        last = self._last.get((message, unit))
        if last is None or now - last >= self._repeat_seconds:
            self.tell(now, message, unit)


class Timer:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since: int | None = None

    def has_lasted(self, now: int, holds: bool) -> bool:
        """Whether the condition has held, without a break, for longer than the time set."""
        if not holds:
            self._since = None
            return False
        if self._since is None:
            self._since = now
        return now - self._since > self._seconds

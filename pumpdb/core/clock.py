"""Times of day, and windows of them."""

import re
from dataclasses import dataclass

from pumpdb.core.errors import InputError

DAY_SECONDS = 86_400
_WINDOW = re.compile(r"\s*(\d{1,2})(?::([0-5]\d))?\s*[-–—]\s*(\d{1,2})(?::([0-5]\d))?\s*", re.ASCII)


def clock_text(seconds: int) -> str:
    """Spell seconds after midnight as HH:MM, with :SS only where it is not zero."""
    minutes, second = divmod(seconds % DAY_SECONDS, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def day_number(seconds: int) -> int:
    """The calendar day, from 1, of a time after the midnight before the horizon begins."""
    return 1 + seconds // DAY_SECONDS


def moment_text(seconds: int, horizon_seconds: int) -> str:
    """Such a time by the clock, with its day where the horizon passes some clock times twice."""
    return clock_text(seconds) + (f" on day {day_number(seconds)}" if horizon_seconds > DAY_SECONDS else "")


@dataclass(frozen=True)
class Window:
    """Clock times from a start (included) for a length; it may run past midnight."""

    start_seconds: int
    length_seconds: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `17:00-21:00`. `22:00-06:00` wraps, and `00:00-24:00` is the whole day."""
        match = _WINDOW.fullmatch(text)
        if match:
            start, end = (int(match[i]) * 3600 + int(match[i + 1] or 0) * 60 for i in (1, 3))
            if max(start, end) <= DAY_SECONDS and start != end:
                return cls(start % DAY_SECONDS, (end - start) % DAY_SECONDS or DAY_SECONDS)
        raise InputError(
            f'"{text}" is not a window of clock times. Write two different times, such as "17:00-21:00", '
            'or "00:00-24:00" for the whole day.'
        )

    def overlap_seconds(self, clock_seconds: int, length_seconds: int) -> int:
        """How much of the stretch that starts at a clock time lies inside the window."""

        def covered(until: int) -> int:
            days, rest = divmod(until, DAY_SECONDS)
            return days * self.length_seconds + min(rest, self.length_seconds)

        offset = clock_seconds - self.start_seconds
        return covered(offset + length_seconds) - covered(offset)

    def __str__(self) -> str:
        end = self.start_seconds + self.length_seconds
        return f"{clock_text(self.start_seconds)}-{'24:00' if end == DAY_SECONDS else clock_text(end)}"

"""An operator's conditions on a schedule, checked as far as they can be without a build."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from pumpdb.core.clock import Window
from pumpdb.core.errors import InputError

LARGEST_NUMBER = 1e9
"""No price, limit or count beyond this makes sense, and within it no sum overflows."""


@dataclass(frozen=True, kw_only=True)
class Filters:
    """Conditions that a schedule must all meet, in every profile asked about. Each is named as its option is.

    `max_pumps` and `max_kwh` map windows to limits, `{"17:00-21:00": 1}`, or list them as the options spell them,
    `["17:00-21:00=1"]`. A window takes in every period that it overlaps. `without_pump` is one pump's id or several;
    they are out of service from the end of `so_far`, the periods already run. Margins are in the model's units.
    """

    max_starts: int | None = None
    max_total_starts: int | None = None
    max_pumps: Mapping[str, int] | Sequence[str] = ()
    max_kwh: Mapping[str, float] | Sequence[str] = ()
    max_peak_kw: float | None = None
    min_tank_margin: float | None = None
    min_pressure_margin: float | None = None
    without_pump: str | Sequence[str] = ()
    so_far: str | None = None

    def __post_init__(self) -> None:
        # One spelling for each meaning makes equal filters compare and hash equal, so that they can key a cache.
        def keep(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        for name in ("max_starts", "max_total_starts", "max_peak_kw", "min_tank_margin", "min_pressure_margin"):
            if (value := getattr(self, name)) is not None:
                least = -LARGEST_NUMBER if name.endswith("margin") else 0
                keep(name, number(value, option(name), whole=name.endswith("starts"), least=least))
        for name in ("max_pumps", "max_kwh"):
            keep(name, tuple(f"{window}={number_text(limit)}" for window, limit in self.windows(name).items()))
        keep("without_pump", tuple(dict.fromkeys(map(str, _several(self.without_pump)))))
        keep("so_far", None if self.so_far is None else str(self.so_far).strip() or None)

    def windows(self, name: str) -> dict[str, float]:
        """The limits of `"max_pumps"` or `"max_kwh"` by window, such as `{"17:00-21:00": 1}`."""
        return {str(window): limit for window, limit in window_limits(self, name).items()}


def window_limits(filters: Filters, name: str) -> dict[Window, float]:
    """Where a window is given twice, the tighter limit holds."""
    limits: dict[Window, float] = {}
    for text, value in _pairs(getattr(filters, name), name):
        try:
            window = Window.parse(text)
        except InputError as error:
            raise InputError(f"{option(name)}: {error}") from None
        limit = number(value, f"{option(name)} {window}", whole=name == "max_pumps")
        limits[window] = min(limit, limits.get(window, limit))
    return limits


def _several(given: Any) -> Iterable[Any]:
    """Nothing, one thing or a collection."""
    return () if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else given


def _pairs(given: Any, name: str) -> Iterable[tuple[str, Any]]:
    if isinstance(given, Mapping):
        yield from ((str(window), limit) for window, limit in given.items())
        return
    for text in _several(given):
        window, sign, limit = str(text).partition("=")
        if not sign:
            example = "17:00-21:00=1" if name == "max_pumps" else "17:00-21:00=400"
            raise InputError(f'{option(name)}: "{text}" has no limit. Write a window and a limit, such as {example}.')
        yield window, limit


def option(name: str) -> str:
    """The command line's spelling of a keyword."""
    return "--" + name.replace("_", "-")


def number(value: Any, what: str, *, whole: bool = False, least: float = 0, most: float = LARGEST_NUMBER) -> Any:
    """A user's value as a finite number within bounds, an int if `whole`."""
    try:
        parsed = float(value) if isinstance(value, str | Real | Decimal) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        parsed = math.nan
    if not least <= parsed <= most or (whole and not parsed.is_integer()):
        kind = "a whole number" if whole else "a number"
        raise InputError(f'{what}: "{value}" will not do. Give {kind} from {least:,.0f} to {most:,.0f}.')
    return int(parsed) if whole else parsed


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value).removesuffix(".0")

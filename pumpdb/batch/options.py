"""The arguments that the functions of this package share, and their checks."""

import math
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pumpdb.core.errors import InputError
from pumpdb.scenario.model import Profile, Scenario

Place = str | os.PathLike[str]

MAX_ROWS = 1e9
MAX_HOURS = 24.0
MAX_WORKERS = 1024
VERIFY_SAMPLE = 200


@dataclass(frozen=True)
class Allowance:
    """How large a profile's job may be before it is refused."""

    rows: float
    hours: float

    def __post_init__(self) -> None:
        for name, value in (("--max-rows", self.rows), ("--max-hours", self.hours)):
            if not value > 0:
                raise InputError(f"{name} is {value:g}. Give a number above zero, or inf for no limit.")


def warehouse_root(warehouse: Place | None) -> Path:
    return Path(warehouse or os.environ.get("PUMPDB_WAREHOUSE") or "warehouse").expanduser()


def worker_count(workers: int | None) -> int:
    """By default, the cores that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}. Give 1 to {MAX_WORKERS}, or leave it out to use every core.")
    return workers


def deadline(time_limit_seconds: float | None) -> float:
    """When a time limit that begins now ends, on the monotonic clock."""
    if time_limit_seconds is None:
        return math.inf
    if not time_limit_seconds > 0:
        raise InputError(f"--time-limit is {time_limit_seconds:g}. Give a time above zero, such as 8h.")
    return time.monotonic() + time_limit_seconds


def as_scenario(source: Scenario | Place) -> Scenario:
    from pumpdb.scenario.load import load_scenario

    return source if isinstance(source, Scenario) else load_scenario(source)


def chosen_profiles(scenario: Scenario, names: str | Iterable[str] | None) -> list[Profile]:
    """The profiles of those names, or all."""
    return [scenario.profile(name) for name in names_of(names)] or list(scenario.profiles)


def names_of(names: str | Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))

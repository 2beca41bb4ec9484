"""Typed values out of a scenario's tables, with errors that name the file, the key and the remedy."""

import math
import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.schedule import MAX_OPTIONS
from pumpdb.scenario.syntax import SpeltFloat

MAX_NAME_LENGTH = 100
MAX_MAGNITUDE = 1e9

KEYS = {
    "": (
        *("name", "network", "encoding", "horizon", "stations", "valves", "limits"),
        *("robust", "search", "tariff", "store", "skeleton", "profiles"),
    ),
    "horizon": ("hours", "period_minutes", "hydraulic_step_minutes"),
    "stations": ("name", "pumps", "speeds", "min_run_minutes", "min_rest_minutes"),
    "valves": ("link", "settings", "max_changes"),
    "limits": (
        *("max_starts", "starts", "end_level", "full_tank"),
        *("min_pressure", "max_pressure", "min_level", "max_level", "max_pumps", "flows"),
    ),
    "limits.max_pumps": ("during", "pumps", "station"),
    "limits.flows": ("link", "min", "max", "max_volume", "max_change"),
    "robust": ("demand_percent", "step_minutes"),
    "search": ("method", "minutes"),
    "tariff": ("prices", "file", "date", "column", "where", "per", "timezone", "demand_charge", "currency"),
    "store": ("within_percent",),
    "skeleton": ("max_diameter", "keep"),
    "profiles": ("name", "demand_scale", "demand", "date", "column", "where", "timezone", "initial_levels", "day"),
}
_REPEATED = ("stations", "valves", "limits.max_pumps", "limits.flows", "profiles")

Choice = TypeVar("Choice", bound=str)


class TomlTable:
    """One table of a scenario. `kind` is its entry in KEYS; `place` also says which one, as in `profiles[2]`."""

    def __init__(self, values: Mapping[str, Any], source: str, kind: str = "", place: str = "") -> None:
        self.source, self.kind, self.place = source, kind, place
        self.values = {key: value for key, value in values.items() if value is not None}
        for key in values:
            if key not in KEYS[kind]:
                self.fail(key, f"is not a known key.{self._instead_of(str(key))}")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def fail(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self.source}: {_joined(self.place, key)} {problem}")

    def refuse(self, key: str, value: object, wanted: str) -> NoReturn:
        self.fail(key, f"is {_shown(value)}. Give {wanted}.")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Say which key led to an error about another file or value."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {_joined(self.place, key)}: {error}") from None

    def require(self, key: str, example: str) -> None:
        if key not in self:
            self.fail(key, f"is missing. Add it, as in: {key} = {example}")

    def table(self, key: str) -> "TomlTable":
        values, kind = self.values.get(key, {}), _joined(self.kind, key)
        if not isinstance(values, Mapping):
            self.refuse(key, values, f"a table, headed [{kind}] with single brackets")
        return TomlTable(values, self.source, kind, kind)

    def tables(self, key: str, most: int) -> list["TomlTable"]:
        if key not in self:
            return []
        entries, kind = as_list(self.values[key]), _joined(self.kind, key)
        if entries is None or not all(isinstance(entry, Mapping) for entry in entries):
            self.refuse(key, self.values[key], f"tables, each headed [[{kind}]] with double brackets")
        if len(entries) > most:
            self.fail(key, f"has {len(entries):,} entries. Give at most {most:,}.")
        return [TomlTable(entry, self.source, kind, f"{kind}[{number}]") for number, entry in enumerate(entries, 1)]

    def number(self, key: str, default: float, least: float, most: float = MAX_MAGNITUDE) -> float:
        return self._number(key, self.values.get(key, default), least, most)

    def optional(self, key: str, least: float, most: float = MAX_MAGNITUDE) -> float | None:
        return self.number(key, 0, least, most) if key in self else None

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        value = self.values.get(key, default)
        if not _is_number(value) or not least <= value <= most or value != int(value):
            self.refuse(key, value, f"a whole number from {least} to {most:,}{_unquoted(value)}")
        return int(value)

    def numbers(self, key: str, least: float) -> tuple[float, ...]:
        values = as_list(self.values[key])
        if not values:
            self.refuse(key, self.values[key], "a list of numbers, such as [0.8, 1.2]")
        return tuple(self._number(f"{key}[{number}]", value, least) for number, value in enumerate(values, 1))

    def options(self, key: str, example: str, words: Sequence[str], least: float, most: float) -> tuple[Any, ...]:
        """A short list of different numbers, or of these words, to choose from."""
        values = as_list(self.values[key])
        if not values:
            self.refuse(key, self.values[key], f"a list, such as {example}")
        if len(values) > MAX_OPTIONS:
            self.fail(key, f"has {len(values):,} entries. Give at most {MAX_OPTIONS}.")
        found: list[Any] = []
        for number, value in enumerate(values, 1):
            is_word = isinstance(value, str) and bool(words)
            if is_word and value.strip().lower() not in words:
                self.refuse(f"{key}[{number}]", value, ", ".join(f'"{word}"' for word in words) + " or a number")
            found.append(value.strip().lower() if is_word else self._number(f"{key}[{number}]", value, least, most))
            if found[-1] in found[:-1]:
                self.fail(key, f"has {_shown(value)} twice. Keep one.")
        return tuple(found)

    def choice(self, key: str, choices: tuple[Choice, ...]) -> Choice:
        """One of the choices; the first is the default."""
        value = self.values.get(key, choices[0])
        for choice in choices:
            if isinstance(value, str) and value.strip().lower() == choice:
                return choice
        self.refuse(key, value, " or ".join(f'"{choice}"' for choice in choices))

    def name(self, key: str, default: str = "") -> str:
        """Short text on one line. A number stands for its digits."""
        return self._name(key, self.values.get(key, default))

    def path(self, key: str, folder: Path, example: str) -> Path:
        value = self.values[key]
        if not isinstance(value, str | os.PathLike) or not str(value).strip():
            self.refuse(key, value, f"a file's path in quotes, such as {example}")
        text = os.fspath(value).strip()
        # A scenario written on Windows should work on the server too. Unlike Path's, these two functions never raise.
        if not os.path.exists(folder / text):  # noqa: PTH110
            text = os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111
        return folder / text

    def ids(self, key: str) -> tuple[str, ...]:
        values = as_list(self.values.get(key, []))
        if values is None:
            self.refuse(key, self.values[key], 'a list of ids, such as ["111", "222"]')
        return tuple(self._name(f"{key}[{number}]", value) for number, value in enumerate(values, 1))

    def by_id(self, key: str, example: str, least: float = -MAX_MAGNITUDE) -> dict[str, float]:
        """Numbers by node id."""
        values = self.values.get(key, {})
        if not isinstance(values, Mapping):
            self.refuse(key, values, f"ids with a number each, such as {example}")
        found: dict[str, float] = {}
        for node, value in self._undotted(key, values):
            if node in found:
                self.fail(key, f'names "{node}" twice. Keep one.')
            found[node] = self._number(f'{key}."{node}"', value, least)
        return found

    def _undotted(self, key: str, values: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
        """TOML reads the unquoted id 1.5 as a table named 1 with a key named 5."""
        for part, value in values.items():
            node = self._name(f"{key} has an id that", prefix + self._name(f"{key} has an id that", part))
            if isinstance(value, Mapping) and value:
                yield from self._undotted(key, value, f"{node}.")
            else:
                yield node, value

    def _number(self, key: str, value: Any, least: float, most: float = MAX_MAGNITUDE) -> float:
        if not _is_number(value):
            self.refuse(key, value, f"a number{_unquoted(value)}")
        if not least <= value <= most:
            self.refuse(key, value, f"at least {least:,.10g}" if value < least else f"at most {most:,.10g}")
        return float(value)

    def _name(self, key: str, value: Any) -> str:
        if not isinstance(value, str) and not _is_number(value):
            self.refuse(key, value, "text in quotes")
        text = value.spelling if isinstance(value, SpeltFloat) else str(value)
        text = unicodedata.normalize("NFC", text.strip())
        if not 0 < len(text) <= MAX_NAME_LENGTH or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
            self.refuse(key, value, f"1 to {MAX_NAME_LENGTH} characters on one line")
        return text

    def _instead_of(self, key: str) -> str:
        """Point to the nearest key of this table, or else to the table in which the key belongs."""
        word, here = key.lower().replace("-", "_").replace(" ", "_"), KEYS[self.kind]
        homes = [kind for kind, keys in KEYS.items() if word in keys]
        if homes and self.kind not in homes:
            if homes[0] == "":
                return " Move it to the top of the file, above the first table."
            heads = (f"[[{home}]]" if home in _REPEATED else f"[{home}]" for home in homes)
            return f" Move it under {' or '.join(heads)}.{_if_close(word, here, 0.8)}"
        everywhere = [_joined(kind, known) for kind, keys in KEYS.items() for known in keys]
        elsewhere = [path for path in everywhere if _if_close(word, [path.rpartition(".")[2]], 0.8)]
        if elsewhere and not _if_close(word, here, 0.7):
            return f' Did you mean "{elsewhere[0]}"?'
        return did_you_mean(word, here) or f" The keys here are: {', '.join(here)}."


def as_list(value: Any) -> list[Any] | None:
    """A list, tuple, NumPy array or pandas Series as a list; None for anything else."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str | bytes) else None


def _if_close(word: str, known: Sequence[str], cutoff: float) -> str:
    return did_you_mean(word, get_close_matches(word, known, cutoff=cutoff))


def _is_number(value: Any) -> bool:
    return not isinstance(value, bool) and (
        isinstance(value, Integral) or (isinstance(value, Real) and math.isfinite(value))
    )


def _unquoted(value: object) -> str:
    return ", without quotes" if isinstance(value, str) else ""


def _joined(table: str, key: str) -> str:
    return f"{table}.{key}" if table else key


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if (items := as_list(value)) is not None:
        return "a list" if items else "an empty list"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:40]) + ("..." if len(text) > 40 else "")
    return f'"{text}"' if isinstance(value, str) else text

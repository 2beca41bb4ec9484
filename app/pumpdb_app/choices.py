"""What the operator has chosen, and its spelling in a link. Parameters are named as `pumpdb best`'s options are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from pumpdb.core.clock import Window
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.filters import number
from pumpdb.query import LARGEST_PRICE, Build, Filters, read_forecast, read_tariff

Link = Mapping[str, Sequence[str]]

_FILTERS = tuple(one.name for one in fields(Filters))
_REPEATED = ("profile", "max_pumps", "max_kwh", "without_pump", "level")
_SWITCHES = ("sturdy", "search", "unconfirmed")
_OTHERS = ("rank", "window", "tariff", "demand_charge", "forecast", "level", "schedule", "show", "plan", *_SWITCHES)
_KNOWN = ("scenario", "profile", *_FILTERS, *_OTHERS)


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`window` is the peak hours, where they are not the tariff's. `schedule` is a runner-up chosen over the cheapest.

    `show` is the one of several profiles that is drawn, explored and downloaded. `level` has the tank levels measured
    at the end of the hours already run, each as "T1=3.1". Those hours are `unconfirmed` while the operator is still
    entering them. With `search`, the answer is a search's and not a lookup's. `plan` is the id of the plan in force
    whose limits have been taken over.
    """

    scenario: str
    profile: tuple[str, ...] = ()
    filters: Filters = field(default_factory=Filters)
    rank: Literal["worst", "mean"] = "worst"
    window: str | None = None
    tariff: tuple[float, ...] | None = None
    demand_charge: float | None = None
    forecast: tuple[float, ...] | None = None
    schedule: str | None = None
    show: str | None = None
    level: tuple[str, ...] = ()
    sturdy: bool = False
    search: bool = False
    unconfirmed: bool = False
    plan: str | None = None

    @property
    def levels(self) -> dict[str, float]:
        return {tank: float(level) for tank, _, level in (text.rpartition("=") for text in self.level)}

    def link(self) -> dict[str, list[str]]:
        """The parameters that `with_link` reads back as these choices."""
        link = {}
        for name in _KNOWN:
            value = getattr(self.filters if name in _FILTERS else self, name)
            if value is None or value is False or value == () or (name, value) == ("rank", "worst"):
                continue
            if name in _REPEATED:
                link[name] = list(value)
            elif value is True:
                link[name] = ["1"]
            elif isinstance(value, tuple):
                link[name] = [" ".join(map(_number_text, value))]
            else:
                link[name] = [value if isinstance(value, str) else _number_text(value)]
        return link


def level_texts(levels: Mapping[str, float]) -> tuple[str, ...]:
    """Levels as `Choices.level` has them."""
    return tuple(f"{tank}={_number_text(level)}" for tank, level in sorted(levels.items()))


def _number_text(value: float) -> str:
    return str(value).removesuffix(".0")


def chosen_names(link: Link, built: Mapping[str, Sequence[str]]) -> tuple[Choices, list[str]]:
    """The link's scenario and profiles, as far as they are built, and what is wrong with them."""
    scenario = link.get("scenario", [next(iter(built))])[-1]
    if scenario not in built:
        fault = f'The warehouse has no scenario "{scenario[:80]}".{did_you_mean(scenario, built)}'
        return Choices(scenario=next(iter(built))), [fault]
    asked, stored = dict.fromkeys(link.get("profile", ())), built[scenario]
    faults = [
        f'Scenario "{scenario}" has no profile "{name[:80]}".{did_you_mean(name, stored)}'
        for name in asked
        if name not in stored
    ]
    return Choices(scenario=scenario, profile=tuple(name for name in asked if name in stored)), faults


def with_link(choices: Choices, link: Link, build: Build) -> tuple[Choices, list[str]]:
    """Add the link's other parameters, leaving out and reporting each one that cannot be used."""
    faults = []
    for spelt, values in link.items():
        name = spelt.replace("-", "_")
        if name in ("scenario", "profile") or not (texts := [text for text in values if text.strip()]):
            continue
        try:
            if name not in _KNOWN:
                raise InputError(f'"{spelt[:80]}" is not a setting.{did_you_mean(name, _KNOWN)}')
            if name not in _REPEATED and len(set(texts)) > 1:
                raise InputError(f'"{spelt}" is given {len(texts)} times. Give it once.')
            value = _read(name, texts, build)
            if name in _FILTERS:
                choices = replace(choices, filters=replace(choices.filters, **{name: value}))
            else:
                choices = replace(choices, **{name: value})
        except InputError as error:
            faults.append(str(error))
    if not choices.filters.so_far:
        # Levels that have lost their time would pass for those at the start of the day.
        lost = any(name.replace("-", "_") == "so_far" for name in link)
        choices = replace(choices, unconfirmed=False, level=() if lost else choices.level)
    return choices, faults


def _read(name: str, texts: Sequence[str], build: Build) -> Any:
    text = texts[0]
    match name:
        case "rank" if text not in ("worst", "mean"):
            raise InputError(f'"{text[:80]}" is no way to rank. Give "worst" or "mean".')
        case "window":
            return str(Window.parse(text))
        case "tariff" | "forecast":
            values: list[Any] = text.replace(",", " ").split()
            return (read_tariff if name == "tariff" else read_forecast)(values)
        case "demand_charge":
            return number(text, "--demand-charge", most=LARGEST_PRICE)
        case "level":
            pairs = [text.rpartition("=") for text in texts]
            if not all(tank for tank, _, _ in pairs):
                raise InputError('A measured level has no tank. Give each as "level=T1=3.1".')
            return level_texts({tank: number(level, f'Tank "{tank[:80]}"', least=-1) for tank, _, level in pairs})
        case _ if name in _SWITCHES:
            if text not in ("0", "1"):
                raise InputError(f'"{name}" is "{text[:80]}". Give 1 or 0.')
            return text == "1"
        case "so_far" | "schedule":
            build.decisions.parse(text, partial=name == "so_far")
        case "without_pump":
            for pump in texts:
                if pump not in build.pumps:
                    raise InputError(f'"{pump[:80]}" is not a scheduled pump.{did_you_mean(pump, build.pumps)}')
    return texts if name in _REPEATED else text

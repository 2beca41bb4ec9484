"""What the operator has chosen, and its spelling in a link. Parameters are named as `pumpdb best`'s options are."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from pumpdb.core.clock import Window
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.query import Build, Filters, read_forecast, read_tariff

Link = Mapping[str, Sequence[str]]

MOST_CHARGE = 1e6
_FILTERS = tuple(one.name for one in fields(Filters))
_REPEATED = ("profile", "max_pumps", "max_kwh", "without_pump")
_OTHERS = ("rank", "window", "tariff", "demand_charge", "forecast", "schedule", "show")
_KNOWN = ("scenario", "profile", *_FILTERS, *_OTHERS)


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`window` is the peak hours, where they are not the tariff's. `schedule` is a runner-up chosen over the cheapest.

    `show` is the one of several profiles that is checked, explored and downloaded.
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

    def link(self) -> dict[str, list[str]]:
        """The parameters that `with_link` reads back as these choices."""
        link = {}
        for name in _KNOWN:
            value = getattr(self.filters if name in _FILTERS else self, name)
            if value is None or value == () or (name, value) == ("rank", "worst"):
                continue
            if name in _REPEATED:
                link[name] = list(value)
            elif isinstance(value, tuple):
                link[name] = [" ".join(map(_number_text, value))]
            else:
                link[name] = [value if isinstance(value, str) else _number_text(value)]
        return link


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
            with suppress(ValueError):
                if 0 <= float(text) <= MOST_CHARGE:
                    return float(text)
            raise InputError(f'--demand-charge: "{text[:80]}" will not do. Give a number from 0 to {MOST_CHARGE:,.0f}.')
        case "so_far" | "schedule":
            build.decisions.parse(text, partial=name == "so_far")
        case "without_pump":
            for pump in texts:
                if pump not in build.pumps:
                    raise InputError(f'"{pump[:80]}" is not a scheduled pump.{did_you_mean(pump, build.pumps)}')
    return texts if name in _REPEATED else text

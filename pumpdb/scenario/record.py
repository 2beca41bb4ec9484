"""A scenario as plain JSON data, for manifests and fingerprints.

Warehouses hold these records, so a key never changes its meaning, and one added later is left out where it is
not used: an older scenario then keeps its fingerprint.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pumpdb.core.clock import Window
from pumpdb.core.schedule import Station, Valve
from pumpdb.scenario.model import (
    FlowLimit,
    Horizon,
    Limits,
    ModelFile,
    Profile,
    PumpCap,
    Robust,
    Scenario,
    SearchOptions,
    Skeleton,
    Tariff,
)

_BY_ID = ("min_pressure", "max_pressure", "min_level", "max_level")


def to_record(scenario: Scenario) -> dict[str, Any]:
    """Everything but the model's text. `name`, `source` and `network` are labels, which change no result."""
    horizon, limits, tariff, skeleton = scenario.horizon, scenario.limits, scenario.tariff, scenario.skeleton
    return {
        "name": scenario.name,
        "source": scenario.source,
        "network": scenario.network.name,
        "horizon": {
            "periods": horizon.periods,
            "period_seconds": horizon.period_seconds,
            "hydraulic_step_seconds": horizon.hydraulic_step_seconds,
        },
        "stations": [_stated(station) for station in scenario.stations],
        "limits": {
            "max_starts": limits.max_starts,
            "starts": limits.starts,
            "end_level": limits.end_level if isinstance(limits.end_level, str) else _by_id(limits.end_level),
            "full_tank": limits.full_tank,
            **{key: _by_id(getattr(limits, key)) for key in _BY_ID},
            "max_pumps": [
                {"during": str(cap.during), "pumps": cap.pumps, "station": cap.station} for cap in limits.max_pumps
            ],
            **_used(flows=list(map(_stated, limits.flows))),
        },
        "tariff": {
            "prices": _listed(tariff.prices),
            "demand_charge": tariff.demand_charge,
            "currency": tariff.currency,
        },
        "within_percent": scenario.within_percent,
        "skeleton": skeleton and {"max_diameter": skeleton.max_diameter, "keep": list(skeleton.keep)},
        "profiles": [
            {
                "name": profile.name,
                "demand_scale": float(profile.demand_scale),
                "demand": _listed(profile.demand),
                "initial_levels": _by_id(profile.initial_levels),
                **_used(day=profile.day if profile.day > 1 else None),
            }
            for profile in scenario.profiles
        ],
        **_used(
            valves=list(map(_stated, scenario.valves)),
            robust=scenario.robust and _stated(scenario.robust),
            search=_stated(scenario.search),
        ),
    }


def from_record(record: Mapping[str, Any], model_text: str) -> Scenario:
    """The scenario that `to_record` was given. It is not validated again: today's limits may not be that day's."""
    horizon, limits, tariff, skeleton = record["horizon"], record["limits"], record["tariff"], record["skeleton"]
    return Scenario(
        name=record["name"],
        source=record["source"],
        network=ModelFile(record["network"], model_text),
        horizon=Horizon(horizon["periods"], horizon["period_seconds"], horizon["hydraulic_step_seconds"]),
        stations=tuple(_restored(Station, station) for station in record["stations"]),
        limits=Limits(
            **{key: limits[key] for key in ("max_starts", "starts", "end_level", "full_tank", *_BY_ID)},
            max_pumps=tuple(
                PumpCap(Window.parse(cap["during"]), cap["pumps"], cap["station"]) for cap in limits["max_pumps"]
            ),
            flows=tuple(_restored(FlowLimit, flow) for flow in limits.get("flows", ())),
        ),
        tariff=Tariff(_tupled(tariff["prices"]), tariff["demand_charge"], tariff["currency"]),
        within_percent=record["within_percent"],
        skeleton=skeleton and Skeleton(skeleton["max_diameter"], tuple(skeleton["keep"])),
        profiles=tuple(_restored(Profile, profile) for profile in record["profiles"]),
        valves=tuple(_restored(Valve, valve) for valve in record.get("valves", ())),
        robust=_restored(Robust, record["robust"]) if "robust" in record else None,
        search=_restored(SearchOptions, record.get("search", {})),
    )


def _used(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}


def _stated(part: Any) -> dict[str, Any]:
    """The fields of a flat dataclass that differ from their defaults."""
    values = {one.name: getattr(part, one.name) for one in fields(part) if getattr(part, one.name) != one.default}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def _restored(kind: Any, record: Mapping[str, Any]) -> Any:
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in record.items()})


def _by_id(values: Mapping[str, float]) -> dict[str, float]:
    return {node: float(values[node]) for node in sorted(values)}


def _listed(values: tuple[float, ...] | None) -> list[float] | None:
    return None if values is None else [float(value) for value in values]


def _tupled(values: list[float] | None) -> tuple[float, ...] | None:
    return None if values is None else tuple(values)

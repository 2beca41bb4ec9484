"""The small scenarios that the dashboard is tried on."""

import re

import pumpdb
from pumpdb.core.bundled import SCENARIOS

ODD_SCENARIO = "*a* _b_ [c](d) <i>e :red[f] $x$ :smile: a -> b"
ODD_PROFILE = "![p](odd.png) <img src=odd.png> `q` :material/home: &amp;"
ODD_PUMPS = ["constructor", "<b>'a.b[0]\\", "**x**"]
ODD_CURRENCY = "'\\\"*€*"
DEMAND = (0.7, 0.6, 1.2, 1.3, 1.2, 1.0, 0.9, 0.7)
"""Any Town's own multipliers."""
ZONES = 32


def town(name="town", **keys):
    """Any Town in periods of two hours, which leaves a few thousand schedules."""
    usual = {
        "horizon": {"period_minutes": 120},
        "limits": {"max_starts": 2, "min_pressure": {"55": 42, "90": 51, "170": 30}},
        "tariff": {"prices": [0.18] * 4 + [0.35] * 4 + [0.81] * 2 + [0.18] * 2},
    }
    return pumpdb.make_scenario(keys.pop("network", SCENARIOS / "anytown.inp"), name=name, **usual | keys)


def odd_town(folder):
    """Every name that reaches the page is one that Markdown, HTML or Vega would act on."""
    text = (SCENARIOS / "anytown.inp").read_text(encoding="utf-8")
    for old, new in zip(("111", "222", "333", "265"), (*ODD_PUMPS, "_t_<u>"), strict=True):
        text = re.sub(rf"(?<!\S){old}(?!\S)", lambda _, new=new: new, text)
    (folder / "odd.inp").write_text(text, encoding="utf-8")
    tariff = {"prices": [0.2, 0.4], "currency": ODD_CURRENCY}
    profiles = [{"name": ODD_PROFILE}]
    return town(ODD_SCENARIO, network=folder / "odd.inp", horizon={"hours": 4}, tariff=tariff, profiles=profiles)


def city(folder):
    """A pool with Net6's 61 pumps and 32 tanks on a few pipes, a choice of speeds, a valve and a caution.

    The tanks are so wide that almost any schedule is feasible, however little time the optimiser gets.
    """
    zones = range(1, ZONES + 1)
    pumps = {zone: [f"P{zone}{letter}" for letter in ("a" if zone > 29 else "ab")] for zone in zones}
    sections = {
        "JUNCTIONS": [f"J{zone} 0 5" for zone in zones],
        "RESERVOIRS": ["R 0"],
        "TANKS": [f"T{zone} 30 {0.4 if zone == 20 else 5} 0 10 60 0" for zone in zones],
        "PIPES": [*(f"L{zone} J{zone} T{zone} 100 300 120" for zone in zones), "Link J1 J2 500 100 120"],
        "PUMPS": [f"{pump} R J{zone} HEAD C" for zone in zones for pump in pumps[zone]],
        "CURVES": ["C 20 45"],
        "TIMES": ["Duration 24:00", "Hydraulic Timestep 4:00", "Pattern Timestep 4:00", "Report Timestep 4:00"],
        "OPTIONS": ["Units LPS"],
    }
    text = "".join(f"[{name}]\n" + "".join(f"{line}\n" for line in lines) for name, lines in sections.items())
    (folder / "city.inp").write_text(text + "[END]\n", encoding="utf-8")
    stations = [{"name": f"S{zone}", "pumps": pumps[zone]} for zone in zones]
    stations[0]["speeds"] = [0.9, 1.0]
    return pumpdb.make_scenario(
        folder / "city.inp",
        name="city",
        horizon={"period_minutes": 240},
        stations=stations,
        valves=[{"link": "Link", "settings": ["closed", "open"]}],
        limits={"full_tank": "close"},
        tariff={"prices": [0.1, 0.1, 0.2, 0.2, 0.4, 0.1]},
        profiles=[{"name": "base", "demand": [0.4]}],
        search={"method": "optimise", "minutes": 0.05},
    )

"""A day's schedule as an .inp file that EPANET runs as it is, taking the steps that the judge takes."""

from collections.abc import Iterator, Mapping, Sequence
from ctypes import byref, c_long

import numpy as np

from pumpdb.core.clock import clock_text
from pumpdb.core.errors import InputError
from pumpdb.network import codes, day, inp
from pumpdb.network.model import Floats, Ints, LinkKind, Network, Times
from pumpdb.network.problem import Problem
from pumpdb.network.read import read_network
from pumpdb.network.rewrite import kept_lines, line_of
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

SIGNATURE = "Added by pumpdb"
"""Begins a comment in every model written here."""

_FACTORS_A_LINE = 6
_MAX_STEPS = 200_000
_NO_DEMAND = 1e-30
"""EPANET reads no demand multiplier of zero."""
_AVERAGED = (
    ";The tariff changes within a pattern step, and a finer one would change the hydraulic steps.",
    ";So each price here is the mean for its step, weighted by the energy that this schedule uses.",
)


def scheduled_inp(problem: Problem, pumps: Mapping[str, str]) -> bytes:
    """The model with the profile, the scenario's tariff, and timed controls for `pumps` (id to a 0 or 1 a period)."""
    periods = problem.scenario.horizon.periods
    scheduled = [pump for station in problem.stations for pump in station.pumps]
    if set(pumps) != set(scheduled) or any(len(row) != periods or row.strip("01") for row in pumps.values()):
        raise InputError(f"Give each of the pumps {', '.join(scheduled)} a string of {periods} digits, 0 or 1.")
    prices = problem.scenario.tariff.prices
    if prices is None:
        text = _model(problem, problem.network, pumps, [])
    else:
        network, energy = _with_tariff(problem, pumps, prices)
        text = _model(problem, network, pumps, energy)
    encoding = inp.encoding_for(inp.bare_text(text))
    # Only a comment or a title can have outgrown the line limit, since EPANET has read the rest.
    lines = (line.encode(encoding, "replace")[: inp.MAX_LINE_BYTES - 1] for line in text.split("\n"))
    return "\n".join(line.decode(encoding, "ignore") for line in lines).encode(encoding)


def _with_tariff(problem: Problem, pumps: Mapping[str, str], prices: Sequence[float]) -> tuple[Network, list[str]]:
    """EPANET has prices only as a pattern. Returns the network at that pattern's step, and the lines that add it."""
    network, horizon_seconds = problem.network, problem.scenario.horizon.seconds
    fine = day.step_holding(network.times, day.slice_changes(prices, network.times, horizon_seconds))
    starts, kwh, averaged = np.zeros(0, np.int64), np.zeros(0), False
    if fine < network.times.pattern_step_seconds:
        starts, lengths, kwh = _steps(ModelFile(problem.scenario.network.name, _model(problem, network, pumps, [])))
        cuts = day.pattern_cuts(starts, fine, network.times.pattern_start_seconds)
        averaged = bool((lengths > fine).any() or ((cuts > 0) & (cuts < lengths)).any())
        network = network if averaged else day.with_pattern_step(network, fine)
    times = network.times
    step, offset = times.pattern_step_seconds, times.pattern_start_seconds
    slots = np.arange(offset // step, (horizon_seconds - 1 + offset) // step + 1)
    factors = day.slice_values(prices, times, np.maximum(slots * step - offset, 0))
    if averaged:
        slot = (starts + offset) // step - slots[0]
        used_kwh = np.bincount(slot, kwh, len(slots))
        paid = np.bincount(slot, kwh * day.slice_values(prices, times, starts), len(slots))
        factors = np.divide(paid, used_kwh, out=factors, where=used_kwh > 0).round(10)
    name = day.unused_id("pumpdb-price", network.pattern_ids)
    pattern = _pattern_lines(name, np.roll(factors, slots[0]).tolist())
    energy = ["[ENERGY]", " Global Price 1", f" Global Pattern {name}", ""]
    return network, ["[PATTERNS]", *(_AVERAGED if averaged else ()), *pattern, "", *energy]


def _steps(model: ModelFile) -> tuple[Ints, Ints, Floats]:
    """The start, the length and the pumps' kWh of each step of an ordinary run."""
    starts: list[int] = []
    lengths, kwh = [], []
    with Project(model) as project:
        links = range(1, project.integer("count", codes.LINKS) + 1)
        pumps = np.array([project.integer("linktype", link) for link in links]) == LinkKind.PUMP
        project.call("initH", codes.RESET_FLOWS)
        now, length = c_long(), c_long(1)
        while length.value and len(starts) < _MAX_STEPS:
            project.call("runH", byref(now))
            power_kw = project.link_values(codes.POWER_KW)[pumps].sum()
            project.call("nextH", byref(length))
            if length.value:
                starts.append(now.value)
                lengths.append(length.value)
                kwh.append(power_kw * length.value / 3600)
    return np.array(starts, np.int64), np.array(lengths, np.int64), np.array(kwh)


def _model(problem: Problem, network: Network, pumps: Mapping[str, str], tariff: list[str]) -> str:
    scenario, times = problem.scenario, network.times
    saved = read_network(scenario.network)
    same_step = times.pattern_step_seconds == saved.times.pattern_step_seconds
    new_patterns = list(zip(network.pattern_ids, network.patterns, strict=True))[len(saved.patterns) * same_step :]
    demand_charge = saved.demand_charge if scenario.tariff.demand_charge is None else scenario.tariff.demand_charge
    heading = f'{SIGNATURE}: scenario "{scenario.name}", profile "{problem.profile.name}"'
    lines = [
        *kept_lines(problem, with_patterns=same_step),
        "",
        "[CONTROLS]",
        ";" + " ".join(heading.split()),
        *_controls(problem, times, pumps),
        "",
        *(["[PATTERNS]"] if new_patterns else []),
        *(line for name, factors in new_patterns for line in _pattern_lines(name, factors)),
        *tariff,
        "[ENERGY]",
        line_of("Demand", "Charge", demand_charge),
        "",
        "[TIMES]",
        f" Duration {_span(scenario.horizon.seconds)}",
        f" Hydraulic Timestep {_span(times.hydraulic_step_seconds)}",
        f" Pattern Timestep {_span(times.pattern_step_seconds)}",
        f" Report Timestep {_span(times.report_step_seconds)}",
        f" Rule Timestep {_span(times.rule_step_seconds)}",
        "",
        "[OPTIONS]",
        line_of("Accuracy", network.options.accuracy),
        line_of("Demand", "Multiplier", network.options.demand_multiplier or _NO_DEMAND),
        "",
        "[END]",
        "",
    ]
    return inp.padded_text("\n".join(lines))


def _controls(problem: Problem, times: Times, pumps: Mapping[str, str]) -> Iterator[str]:
    links, horizon = problem.network.links, problem.scenario.horizon

    def control(pump: str, on: bool, seconds: int) -> str:
        speed = float(links.setting[links.ids.index(pump)])
        action = "CLOSED" if not on else "OPEN" if speed == 1 else speed
        clock = clock_text(times.start_clock_seconds + seconds)
        return line_of("LINK", pump, action, "AT", "TIME", _timer(seconds)) + f" ;{clock}"

    switches = set()
    for pump, row in pumps.items():
        for period, state in enumerate(row):
            if not period or state != row[period - 1]:
                switches.add(period * horizon.period_seconds)
                yield control(pump, state == "1", period * horizon.period_seconds)
    pump, row = next(iter(pumps.items()))
    for number, seconds in enumerate(sorted(_uncut(problem, times) - switches)):
        if not number:
            yield ";Each pair below changes nothing, but makes EPANET end a step where a period or a price does."
        on = row[min(seconds // horizon.period_seconds, horizon.periods - 1)] == "1"
        yield from (control(pump, not on, seconds), control(pump, on, seconds))


def _uncut(problem: Problem, times: Times) -> set[int]:
    """The times at which a step must end and EPANET would not end one. Left alone, it steps past its duration too."""
    scenario = problem.scenario
    price_changes = day.slice_changes(scenario.tariff.prices or (), times, scenario.horizon.seconds)
    return {
        seconds
        for seconds in (*problem.break_seconds, *price_changes)
        if seconds % times.report_step_seconds and (times.pattern_start_seconds or seconds % times.pattern_step_seconds)
    }


def _pattern_lines(name: str, factors: Sequence[float]) -> list[str]:
    return [line_of(name, *factors[at : at + _FACTORS_A_LINE]) for at in range(0, len(factors), _FACTORS_A_LINE)]


def _span(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _timer(seconds: int) -> str:
    """EPANET turns a control's time into hours and truncates it back to seconds, which can lose one."""
    hours = seconds // 3600 + seconds // 60 % 60 / 60 + seconds % 60 / 3600
    return _span(seconds) if int(3600 * hours) == seconds else f"{(seconds + 0.25) / 3600:.6f}"

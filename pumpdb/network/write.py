"""A day's schedule as an .inp file that EPANET runs as it is, taking the steps that the judge takes."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from ctypes import byref, c_long
from typing import NamedTuple

import numpy as np

from pumpdb.core.clock import clock_text
from pumpdb.core.errors import InputError
from pumpdb.core.units import setting_unit
from pumpdb.network import cautions, codes, day, inp
from pumpdb.network.inp import line_of, span_text, timer_text
from pumpdb.network.model import Floats, Ints, LinkKind, Network, Times
from pumpdb.network.problem import CLOSED, DAMPED_LIMIT, DAMPED_MAX_CHECK, LEAST_TRIALS, OPEN, Problem
from pumpdb.network.read import read_network
from pumpdb.network.rewrite import NOTE, kept_lines
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

SIGNATURE = "Added by pumpdb"
"""Begins a comment in every model written here."""

_NOTE_WIDTH = 200
_MAX_STEPS = 200_000
_NO_DEMAND = 1e-30
"""EPANET reads no demand multiplier of zero."""
_AVERAGED = (
    ";The tariff changes within a pattern step, and a finer one would change the hydraulic steps.",
    ";So each price here is the mean for its step, weighted by the energy that this schedule uses.",
)


class _Plan(NamedTuple):
    """Settings by `[decided link, period]`, and whether EPANET needs damping to run them."""

    settings: Floats
    damped: bool


def scheduled_inp(
    problem: Problem,
    pumps: Mapping[str, str],
    table: Sequence[Sequence[int]] | None = None,
    *,
    damped: bool = False,
    notes: Iterable[str] = (),
) -> bytes:
    """The model with the profile, the scenario's tariff, and timed controls for `pumps` (id to a 0 or 1 a period).

    `table` is the schedule's digits, needed where it chooses speeds or sets valves. `damped` says that the day
    balanced only with damping. The model's cautions and the `notes` head the file as comments.
    """
    plan = _Plan(_settings(problem, pumps, table), damped)
    prices = problem.scenario.tariff.prices
    network, energy = (problem.network, []) if prices is None else _with_tariff(problem, plan, prices)
    text = _model(problem, network, plan, energy)
    encoding = inp.encoding_for(text if text.isascii() else inp.bare_text(text))
    text = "".join(_comments(dict.fromkeys([*cautions.on_problem(problem), *notes]))) + text
    # Only a comment or a title can have outgrown the line limit, since EPANET has read the rest.
    lines = (line.encode(encoding, "replace")[: inp.MAX_LINE_BYTES - 1] for line in text.split("\n"))
    return "\n".join(line.decode(encoding, "ignore") for line in lines).encode(encoding)


def _settings(problem: Problem, pumps: Mapping[str, str], table: Sequence[Sequence[int]] | None) -> Floats:
    """Each decided link's setting in each period, with the pumps that the assignment runs."""
    decisions, periods = problem.decisions, problem.decisions.periods
    scheduled = [pump for station in problem.stations for pump in station.pumps]
    if set(pumps) != set(scheduled) or any(len(row) != periods or row.strip("01") for row in pumps.values()):
        raise InputError(f"Give each of the pumps {', '.join(scheduled)} a string of {periods} digits, 0 or 1.")
    counts = [
        [sum(pumps[x][at] == "1" for x in station.pumps) for at in range(periods)] for station in problem.stations
    ]
    digits = np.array(counts if table is None else table)
    if digits.shape != (len(decisions.rows), periods) or digits[: len(counts)].tolist() != counts:
        raise InputError("Give the whole schedule that these pumps run, with its speeds and valve settings.")
    decided = problem.decided
    settings: Floats = np.take_along_axis(decided.values, digits[decided.value_row], axis=1)
    settings[: len(scheduled)][np.array([list(pumps[pump]) for pump in scheduled]) == "0"] = CLOSED
    return settings


def _comments(notes: Iterable[str]) -> Iterator[str]:
    for note in notes:
        plain = "".join(letter if letter.isprintable() else " " for letter in note)
        yield from (f"{NOTE}{line}\n" for line in textwrap.wrap(plain, _NOTE_WIDTH, break_on_hyphens=False))


def _with_tariff(problem: Problem, plan: _Plan, prices: Sequence[float]) -> tuple[Network, list[str]]:
    """EPANET has prices only as a pattern. Returns the network at that pattern's step, and the lines that add it."""
    network, horizon_seconds = problem.network, problem.scenario.horizon.seconds
    fine = day.step_holding(network.times, day.slice_changes(prices, network.times, horizon_seconds))
    starts, kwh, averaged = np.zeros(0, np.int64), np.zeros(0), False
    if fine < network.times.pattern_step_seconds:
        starts, lengths, kwh = _steps(ModelFile(problem.scenario.network.name, _model(problem, network, plan, [])))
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
    name = inp.unused_id("pumpdb-price", network.pattern_ids)
    pattern = inp.wrapped(name, np.roll(factors, slots[0]).tolist())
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


def _model(problem: Problem, network: Network, plan: _Plan, tariff: list[str]) -> str:
    scenario, times = problem.scenario, network.times
    saved = read_network(problem.model)
    same_step = times.pattern_step_seconds == saved.times.pattern_step_seconds
    new_patterns = list(zip(network.pattern_ids, network.patterns, strict=True))[len(saved.patterns) * same_step :]
    demand_charge = saved.demand_charge if scenario.tariff.demand_charge is None else scenario.tariff.demand_charge
    heading = f'{SIGNATURE}: scenario "{scenario.name}", profile "{problem.profile.name}"'
    lines = [
        *kept_lines(problem, with_patterns=same_step, damped=plan.damped),
        "",
        "[CONTROLS]",
        ";" + " ".join(heading.split()),
        *_controls(problem, times, plan.settings),
        "",
        *(["[PATTERNS]"] if new_patterns else []),
        *(line for name, factors in new_patterns for line in inp.wrapped(name, factors)),
        *tariff,
        "[ENERGY]",
        line_of("Demand", "Charge", demand_charge),
        "",
        "[TIMES]",
        f" Duration {span_text(scenario.horizon.seconds)}",
        f" Hydraulic Timestep {span_text(times.hydraulic_step_seconds)}",
        f" Pattern Timestep {span_text(times.pattern_step_seconds)}",
        f" Report Timestep {span_text(times.report_step_seconds)}",
        f" Rule Timestep {span_text(times.rule_step_seconds)}",
        # The default, a tenth of the hydraulic step in whole seconds, would be none.
        *([" Quality Timestep 0:00:01"] if times.hydraulic_step_seconds < 10 else []),
        "",
        "[OPTIONS]",
        line_of("Trials", max(network.options.trials, LEAST_TRIALS)),
        *([line_of("MaxCheck", DAMPED_MAX_CHECK), line_of("DampLimit", DAMPED_LIMIT)] if plan.damped else []),
        line_of("Accuracy", network.options.accuracy),
        line_of("Demand", "Multiplier", network.options.demand_multiplier or _NO_DEMAND),
        "",
        "[END]",
        "",
    ]
    return inp.padded_text("\n".join(lines))


def _controls(problem: Problem, times: Times, settings: Floats) -> Iterator[str]:
    network, horizon = problem.network, problem.scenario.horizon
    links = network.links

    def control(link: int, setting: float, seconds: int) -> str:
        kind = links.kind[link]
        words = {CLOSED: "CLOSED", OPEN: "OPEN"} | ({1.0: "OPEN"} if kind == LinkKind.PUMP else {})
        action = words.get(setting) or f"{setting * setting_unit(kind, network.units):.14g}"
        clock = clock_text(times.start_clock_seconds + seconds)
        return line_of("LINK", links.ids[link], action, "AT", "TIME", timer_text(seconds)) + f" ;{clock}"

    tanks = [tank.node for tank in network.tanks]
    at_tank = np.isin(links.start, tanks) | np.isin(links.end, tanks)
    switches = set()
    for link, row in zip(problem.decided.link.tolist(), settings.tolist(), strict=True):
        for period, setting in enumerate(row):
            if not period or setting != row[period - 1]:
                if period and (row[period - 1], setting) == (OPEN, CLOSED) and at_tank[link]:
                    # EPANET ignores CLOSED while it holds a link shut for a tank's sake, and later reopens it.
                    yield control(link, OPEN, period * horizon.period_seconds) + ", so that the next line holds"
                yield control(link, setting, period * horizon.period_seconds)
                if links.kind[link] == LinkKind.PUMP:
                    switches.add(period * horizon.period_seconds)
    pump = int(problem.decided.link[0])
    for number, seconds in enumerate(sorted(_uncut(problem, times) - switches)):
        if not number:
            yield ";Each pair below changes nothing, but makes EPANET end a step where a period or a price does."
        speed = settings[0, min(seconds // horizon.period_seconds, horizon.periods - 1)]
        other = problem.decided.values[0].max() if speed == CLOSED else CLOSED
        yield from (control(pump, other, seconds), control(pump, speed, seconds))


def _uncut(problem: Problem, times: Times) -> set[int]:
    """The times at which a step must end and EPANET would not end one. Left alone, it steps past its duration too."""
    scenario = problem.scenario
    price_changes = day.slice_changes(scenario.tariff.prices or (), times, scenario.horizon.seconds)
    return {
        seconds
        for seconds in (*problem.break_seconds, *price_changes)
        if seconds % times.report_step_seconds and (times.pattern_start_seconds or seconds % times.pattern_step_seconds)
    }

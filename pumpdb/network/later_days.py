"""Models whose patterns last longer than a day: which days differ, and the model as it is on one of them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from pumpdb.core.clock import DAY_SECONDS
from pumpdb.network import inp
from pumpdb.network.day import pattern_values
from pumpdb.network.inp import Line
from pumpdb.network.model import Network, Relation, Variable
from pumpdb.network.old_forms import modern_lines
from pumpdb.network.read import read_network
from pumpdb.network.toolkit import Project
from pumpdb.scenario.model import ModelFile

_MOST_DAYS = 366


def patterns_in_use(network: Network, *, demands: bool = True, prices: bool = True) -> list[int]:
    """Those that bear on hydraulics or cost."""
    used = {*(x.pattern for x in network.reservoirs), *(pump.speed_pattern for pump in network.pumps)}
    if demands:
        used.update(network.demands.pattern[network.demands.base_cfs != 0].tolist())
    if prices:
        used.update(pump.price_pattern for pump in network.pumps if pump.price_per_kwh)
    return sorted(used - {-1})


def outlasting(network: Network, patterns: Sequence[int], horizon_seconds: int) -> list[int]:
    """The patterns that do not just repeat their first day, and go on past the horizon."""
    step = network.times.pattern_step_seconds

    def differs(pattern: int) -> bool:
        span = len(network.patterns[pattern]) * step
        seconds = np.arange(DAY_SECONDS, span, min(step, 3600))
        later, first = (pattern_values(network, pattern, at) for at in (seconds, seconds % DAY_SECONDS))
        return span > horizon_seconds and bool((later != first).any())

    return [pattern for pattern in patterns if differs(pattern)]


def alike_days(network: Network, patterns: Sequence[int]) -> list[list[int]]:
    """The days that these patterns cover, counted from 1, grouped where every one of them is the same."""
    step = network.times.pattern_step_seconds
    days = max((-(-len(network.patterns[pattern]) * step // DAY_SECONDS) for pattern in patterns), default=1)
    seconds = np.arange(0, DAY_SECONDS, min(step, 3600))
    groups: dict[bytes, list[int]] = {}
    for day in range(min(days, _MOST_DAYS)):
        values = np.array([pattern_values(network, pattern, seconds + day * DAY_SECONDS) for pattern in patterns])
        groups.setdefault(values.tobytes(), []).append(day + 1)
    return list(groups.values())


def model_on_day(model: ModelFile, day: int) -> ModelFile:
    """The model with its time zero moved to the start of that day. Tanks keep their initial levels."""
    return model if day == 1 else _moved(model, (day - 1) * DAY_SECONDS)


@lru_cache(maxsize=8)
def _moved(model: ModelFile, seconds: int) -> ModelFile:
    """Patterns are turned round, since EPANET ends no step at their changes once it is given a Pattern Start."""
    network = read_network(model)
    turns, rest_seconds = divmod(seconds, network.times.pattern_step_seconds)
    lines = modern_lines(model.text)
    changed = dict(_timers(model, seconds)) | dict(_rule_times(model, network, seconds))
    kept = [
        changed.get(line.number, line.text)
        for line in lines
        if line.section != "[PATTERNS]" and not (line.section == "[TIMES]" and line.starts_with("PATT", "STAR"))
    ]
    patterns = zip(network.pattern_ids, network.patterns, strict=True)
    rows = (row for name, factors in patterns for row in inp.wrapped(name, np.roll(factors, -turns).tolist()))
    start = f" Pattern Start {inp.span_text(network.times.pattern_start_seconds + rest_seconds)}"
    return ModelFile(model.name, "\n".join([*kept, "[PATTERNS]", *rows, "", "[TIMES]", start, "", "[END]", ""]))


def _timers(model: ModelFile, seconds: int) -> Iterator[tuple[int, str]]:
    """A timer goes off that much sooner. Of those already past, each link's last sets it at time zero."""
    with Project(model) as project:
        lines = enumerate(inp.section(model.text, "[CONTROLS]"), start=1)
        timers = [
            (int(project.control(index)[4]), line, line.words[1])
            for index, line in lines
            if line.words[4].upper().startswith("TIME") and project.integer("controlenabled", index)
        ]
    last = {link: line for at, line, link in sorted(timers) if at <= seconds}
    for at, line, link in timers:
        wanted = at > seconds or last[link] is line
        yield line.number, line.saying(*line.words[:5], inp.timer_text(max(at - seconds, 0))).text if wanted else ""


def _rule_times(model: ModelFile, network: Network, seconds: int) -> Iterator[tuple[int, str]]:
    """Likewise a premise on the time. One whose time is past is always true, or never."""
    premises = (premise for rule in network.rule_list for premise in rule.premises if premise.variable == Variable.TIME)
    for line, premise in zip(_time_premise_lines(model), premises, strict=True):
        if premise.value >= seconds:
            # Rules are first checked after time zero, for what has come about since.
            test = (line.words[3], inp.timer_text(max(int(premise.value) - seconds, premise.relation == Relation.EQ)))
        else:
            test = (">=" if premise.relation in (Relation.GT, Relation.GE, Relation.NE) else "<", "0")
        yield line.number, line.saying(*line.words[:3], *test).text


def _time_premise_lines(model: ModelFile) -> list[Line]:
    """Those of the rules that are enabled."""
    rules: list[list[Line]] = []
    for line in inp.section(model.text, "[RULES]"):
        if line.starts_with("RULE"):
            rules.append([])
        elif line.starts_with("DISABLED"):
            rules[-1].clear()
        elif line.starts_with("", "SYST", "TIME"):
            rules[-1].append(line)
    return [line for rule in rules for line in rule]

"""A model's own lines, less what a scheduled day replaces. Everything else stays as its author wrote it."""

import math
from collections.abc import Iterator, Sequence

from pumpdb.network import inp
from pumpdb.network.inp import line_of
from pumpdb.network.old_forms import modern_lines
from pumpdb.network.problem import Problem

_REPLACED = {
    "[TIMES]": (("DURA",), ("HYDR",), ("RULE",), ("STAT",), ("PATT", "TIME"), ("REPO",)),
    "[OPTIONS]": (("ACCU",), ("TRIA",), ("DEMA", "MULT"), ("HYDR",)),
    "[ENERGY]": (("DEMA",),),
}
NOTE = ";pumpdb: "
"""Begins each line of a note at the head of a model written here."""


def kept_lines(problem: Problem, *, with_patterns: bool, damped: bool) -> Iterator[str]:
    """The model up to [END], with the profile's levels and demand pattern, and the decided links left undriven."""
    links = problem.network.links.ids
    scheduled = {links[link] for link in problem.decided.link}
    named = {*links, *problem.network.nodes.ids}
    rule: list[inp.Line] = []
    for line in modern_lines(problem.model.text):
        if rule and (line.section != "[RULES]" or line.starts_with("RULE")):
            yield from _rule_without(rule, scheduled)
            rule = []
        if line.section == "[RULES]" and (rule or line.data):
            rule.append(line)
        elif _only_troubles_other_readers(problem, line, named) or _is_restated(line, damped):
            continue
        elif not line.data:
            yield line.text
        elif with_patterns or line.section != "[PATTERNS]":
            words = _changed(problem, line, scheduled)
            if words == line.words:
                yield line.text
            elif words:
                yield line.saying(*words).text
    yield from _rule_without(rule, scheduled)


def _is_restated(line: inp.Line, damped: bool) -> bool:
    """An earlier export's note, or an option that damping replaces."""
    damping = line.section == "[OPTIONS]" and (line.starts_with("MAXC") or line.starts_with("DAMP"))
    return line.text.startswith(NOTE) or (damped and damping)


def _only_troubles_other_readers(problem: Problem, line: inp.Line, named: set[str]) -> bool:
    """Lines that change nothing here, and make some EPANET or WNTR refuse the file. EPANET 2.3 saves the first two."""
    network = problem.network
    if line.section == "[LEAKAGE]":
        return not network.links.leaks.any()
    if line.section == "[OPTIONS]" and line.starts_with("BACKFLOW"):
        return network.options.emitter_backflow or not network.nodes.emitter_cfs.any()
    if line.section == "[BACKDROP]" and line.starts_with("UNITS"):
        return line.words[-1].upper() not in ("FEET", "METERS", "DEGREES", "NONE")
    return line.section == "[TAGS]" and len(line.words) > 1 and line.words[1] not in named


def _changed(problem: Problem, line: inp.Line, scheduled: set[str]) -> Sequence[str | float]:
    """The words that the line should have; none to drop it."""
    words, profile = line.words, problem.profile
    if any(line.starts_with(*keywords) for keywords in _REPLACED.get(line.section, ())):
        return []
    if line.section == "[ENERGY]" and problem.scenario.tariff.prices is not None:
        return [] if words[-2].upper().startswith(("PRIC", "PATT")) else words
    if line.section == "[OPTIONS]" and line.starts_with("QUAL") and not line.starts_with("QUAL", "TRACE"):
        # A chemical's unit is only a label to EPANET, but WNTR refuses one that it does not know.
        return words if "".join(words[2:]).lower() in ("mg/l", "ug/l") else words[:2]
    if line.section == "[OPTIONS]" and line.starts_with("UNBA"):
        # The extra trials freeze every link's status, and a solution found so does not count.
        return words[:2]
    if line.section == "[CONTROLS]":
        return [] if words[1] in scheduled or words[-1].upper().startswith("DISABLED") else words
    if line.section == "[PUMPS]" and words[0] in scheduled:
        pairs = zip(words[3::2], words[4::2], strict=False)
        return [*words[:3], *(word for pair in pairs if not pair[0].upper().startswith("PATT") for word in pair)]
    is_tank = line.section in ("[TANKS]", "[RESERVOIRS]") and len(words) >= 6 and float(words[5]) > 0
    if is_tank and (level := _first_level(problem, words[0])) is not None:
        return [*words[:2], min(max(level, float(words[3])), float(words[4])), *words[3:]]
    if profile.demand is not None:
        column = {"[JUNCTIONS]": 3, "[DEMANDS]": 2}.get(line.section)
        if column and len(words) >= column:
            return [*words[:column], problem.network.pattern_ids[-1]]
    return words


def _first_level(problem: Problem, name: str) -> float | None:
    """A tank's level at time zero in the model's unit, if it was measured or the profile gives it."""
    network, given = problem.network, problem.profile.initial_levels
    if problem.history and not problem.first_period:
        for tank, level_ft in zip(network.tanks, problem.history.levels_ft.tolist(), strict=True):
            if network.nodes.ids[tank.node] == name and not math.isnan(level_ft):
                return float(f"{level_ft * network.units.length_per_ft:.14g}")
    return given.get(name, given.get("*"))


def _rule_without(rule: list[inp.Line], scheduled: set[str]) -> list[str]:
    """A rule without its actions on decided links, or nothing if it is disabled or has no others."""
    clauses: dict[str, list[inp.Line]] = {"IF": [], "THEN": [], "ELSE": [], "PRIORITY": [], "DISABLED": []}
    clause = "IF"
    after: list[str] = []
    for line in rule:
        if line.data:
            clause = next((name for name in clauses if line.starts_with(name)), clause)
            clauses[clause].append(line)
            after = []
        else:
            after.append(line.text)
    kept = {name: [line for line in clauses[name] if line.words[2] not in scheduled] for name in ("THEN", "ELSE")}
    if clauses["DISABLED"] or not any(kept.values()):
        return after
    if all(kept[name] == clauses[name] for name in kept):
        return [line.text for line in rule]
    lines = [line.text for line in clauses["IF"]]
    if not kept["THEN"]:
        link = line_of(*clauses["THEN"][0].words[1:3])
        lines.append(f"THEN{link} STATUS IS ACTIVE ;a rule needs a THEN, and this one does nothing")
    for name, actions in kept.items():
        lines += [("AND" if at else name) + line_of(*line.words[1:]) for at, line in enumerate(actions)]
    return [*lines, *(line.text for line in clauses["PRIORITY"]), *after]

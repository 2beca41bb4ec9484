"""Read a model's rules through the toolkit, which gives their values in the model's own units."""

import math
from ctypes import c_double, c_int

from pumpdb.core.units import setting_unit
from pumpdb.network import codes
from pumpdb.network.model import Action, Links, LinkState, Premise, Relation, Rule, Units, Variable
from pumpdb.network.toolkit import Project

_TOLERANCE = 1e-3
# These follow EN_RuleObject, EN_RuleVariable, EN_RuleStatus and EN_R_OR of the toolkit.
_SYSTEM, _OR = 8, 3
_VARIABLES = (
    *(Variable.DEMAND, Variable.HEAD, Variable.HEAD, Variable.LEVEL, Variable.PRESSURE, Variable.FLOW, Variable.STATUS),
    *(Variable.SETTING, Variable.NEVER, Variable.TIME, Variable.CLOCK_TIME, Variable.FILL_TIME, Variable.DRAIN_TIME),
)
_STATES = {1: LinkState.OPEN, 2: LinkState.CLOSED, 3: LinkState.ACTIVE}


def read_rules(project: Project, units: Units, links: Links) -> tuple[Rule, ...]:
    """The rules that are enabled, in the model's order."""
    rules = []
    for rule in range(1, project.integer("count", codes.RULES) + 1):
        if not project.integer("ruleenabled", rule):
            continue
        count, thens, elses, priority = project.get("rule", rule, out=[c_int, c_int, c_int, c_double])
        premises = tuple(_premise(project, units, links, rule, at + 1) for at in range(count))
        then, otherwise = (
            tuple(
                _action(units, links, *project.get(name, rule, at + 1, out=[c_int, c_int, c_double])) for at in range(n)
            )
            for name, n in (("thenaction", thens), ("elseaction", elses))
        )
        rules.append(Rule(project.rule_id(rule), premises, then, otherwise, priority))
    return tuple(rules)


def _premise(project: Project, units: Units, links: Links, rule: int, at: int) -> Premise:
    joint, subject, index, code, relation, status, value = project.get(
        "premise", rule, at, out=[*[c_int] * 6, c_double]
    )
    variable, index, relation = _VARIABLES[code], index - 1, Relation(relation)
    either, on_link = joint == _OR, variable in (Variable.FLOW, Variable.STATUS, Variable.SETTING)
    if variable in (Variable.TIME, Variable.CLOCK_TIME):
        return Premise(either, variable, -1, relation, float(int(value)), 0.0)
    if status in _STATES and on_link:
        return Premise(either, Variable.STATUS, index, relation, float(_STATES[status]), 0.0)
    if status in _STATES or variable == Variable.STATUS:
        return Premise(either, Variable.NEVER, -1, relation, 0.0, 0.0)
    if subject == _SYSTEM:
        variable, index = Variable.SYSTEM_DEMAND, -1
    unit = {
        Variable.DEMAND: units.flow_per_cfs,
        Variable.SYSTEM_DEMAND: units.flow_per_cfs,
        Variable.FLOW: units.flow_per_cfs,
        Variable.HEAD: units.length_per_ft,
        Variable.LEVEL: units.length_per_ft,
        Variable.PRESSURE: units.pressure_per_ft,
        Variable.SETTING: setting_unit(links.kind[index], units) if on_link else 1.0,
    }.get(variable, 1.0)
    return Premise(either, variable, index, relation, value / unit, _TOLERANCE / unit)


def _action(units: Units, links: Links, link: int, status: int, setting: float) -> Action:
    if setting == codes.MISSING:
        return Action(link - 1, _STATES[status], math.nan)
    return Action(link - 1, LinkState.ACTIVE, setting / setting_unit(links.kind[link - 1], units))

"""What the own day shows that may leave no schedule feasible, or no saving to state."""

from collections.abc import Iterator

import numpy as np

from pumpdb.api.init.trials import AT_LIMIT_FT, Trials
from pumpdb.core.reasons import Reason
from pumpdb.hydraulics.epanet.words import breach_message
from pumpdb.network import codes
from pumpdb.network.cautions import listed
from pumpdb.network.limits import has_demand
from pumpdb.network.toolkit import Project

_TOLD_APART = (Reason.TANK_EMPTY, Reason.MIN_PRESSURE, Reason.PUMP_HEAD)


def troubles(trials: Trials) -> Iterator[str]:
    problem, own = trials.problem, trials.own
    name, breach = problem.scenario.network.name, own.verdict.breach
    with Project(problem.model) as project:
        if not project.time(codes.DURATION):
            yield f"{name} has a Duration of 0. It is run for a day here, so check that its patterns describe one."
    if not problem.network.tanks:
        yield (
            f"{name} has no tanks, so no pumping can move to cheaper hours: a schedule only chooses which pumps run. "
            "It may draw on any reservoir without end, so give [[limits.flows]] to those that cannot supply that."
        )
    if not own.share.any() and own.verdict.reached_seconds:
        yield f"Nothing in {name} runs the scheduled pumps, so there is no own day to state a saving against."
    elif not own.ran:
        first = f" {breach_message(problem, breach)}" if breach else ""
        yield f"EPANET cannot finish the own day of {name}, so there is none to state a saving against.{first}"
    elif not trials.is_sound:
        if breach and breach.reason not in _TOLD_APART:
            yield f"The own day breaks a rule that every schedule must keep. {breach_message(problem, breach)}"
        yield from _empty_tanks(trials)
        yield from _negative_pressures(trials)
    if trials.is_guide and own.stalled.any():
        pumps = [problem.network.links.ids[problem.network.pumps[at].link] for at in np.flatnonzero(own.stalled)]
        yield f"The own day has pump(s) {listed(pumps)} on while they cannot deliver. A schedule must stop them then."


def _empty_tanks(trials: Trials) -> Iterator[str]:
    network, empty, most = trials.problem.network, trials.own.held_empty, trials.all_running
    nodes, links = np.array([tank.node for tank in network.tanks], np.int64), network.links
    always = empty & (most.extremes.end_ft < trials.floor_ft + AT_LIMIT_FT if most else False)
    if (empty & ~always).any():
        yield (
            f"The own day runs tank(s) {listed([network.nodes.ids[x] for x in nodes[empty & ~always]])} empty, which "
            "no schedule may do, so a feasible day may cost more than it. If none is found, give a profile higher "
            "initial_levels or a lower demand_scale."
        )
    if always.any():
        own_links = np.flatnonzero(np.isin(links.start, nodes[always]) | np.isin(links.end, nodes[always]))
        yield (
            f"Tank(s) {listed([network.nodes.ids[x] for x in nodes[always]])} run empty in the own day, and with "
            "every pump on all day too, so perhaps no schedule can supply them. Check the model's pumps, elevations "
            f"and demands, or take them out of service by closing {', '.join(links.ids[x] for x in own_links)} in "
            "its [STATUS]."
        )


def _negative_pressures(trials: Trials) -> Iterator[str]:
    network, own, most = trials.problem.network, trials.own, trials.all_running
    negative = has_demand(network) & (own.least_pressure < 0)
    always = negative & (most.extremes.least_pressure < 0 if most else False)
    for junctions, meaning in (
        (negative & ~always, "No schedule may, so a feasible day may cost more than it."),
        (always, "So does a day with every pump on, and perhaps no schedule is feasible: check their elevations and "
         "demands, and the tanks and valves that feed them."),
    ):  # fmt: skip
        if len(found := np.flatnonzero(junctions)):
            names = [network.nodes.ids[x] for x in found[np.argsort(own.least_pressure[found])]]
            yield f"The own day leaves junction(s) {listed(names)} cut off, or with a negative pressure. {meaning}"

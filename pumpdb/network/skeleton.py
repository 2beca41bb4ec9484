"""WNTR's skeletonisation of a model.

WNTR sees only the layout of the pipes, and its changes are then made to the model's own text. So whatever it would
not read or write faithfully (rules, leakage, EPANET 2.3's options, the digits of every number) stays as it was.
"""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.optional import require_wntr
from pumpdb.core.units import METRES_PER_FT
from pumpdb.network import inp
from pumpdb.network.model import LinkKind, LinkState, Network
from pumpdb.network.read import read_network
from pumpdb.network.survey import Survey
from pumpdb.scenario.model import ModelFile, Scenario

_NODE_WORDS = ("JUNC", "NODE", "TANK", "RESER")
_NODE_SECTIONS = ("[JUNCTIONS]", "[COORDINATES]")
_PIPE_SECTIONS = ("[PIPES]", "[VERTICES]", "[STATUS]", "[LEAKAGE]")
# These name nodes and pipes that may be gone, and have no bearing on hydraulics.
_DROPPED_SECTIONS = ("[QUALITY]", "[SOURCES]", "[REACTIONS]", "[REPORT]", "[TAGS]", "[LABELS]")


class _Pipe(NamedTuple):
    start: str
    end: str
    length_m: float
    diameter_m: float
    roughness: float


def apply(scenario: Scenario) -> Scenario:
    """The scenario with its skeleton for a model, or unchanged if it asks for none."""
    if scenario.skeleton is None:
        return scenario
    network = read_network(scenario.network)
    for junction in scenario.skeleton.keep:
        if junction not in network.nodes.ids:
            raise InputError(
                f'{scenario.source}: skeleton.keep names junction "{junction}", which {scenario.network.name} '
                f"does not have.{did_you_mean(junction, network.nodes.ids) or ' Remove it.'}"
            )
    model = _skeleton(scenario.network, scenario.skeleton.max_diameter, *_untouchable(scenario, network))
    return replace(scenario, network=model, skeleton=None)


def _untouchable(scenario: Scenario, network: Network) -> tuple[frozenset[str], frozenset[str]]:
    """The junctions and links that must stay as they are."""
    nodes, links, limits, demands = network.nodes, network.links, scenario.limits, network.demands
    node_ids, link_ids = _named_by_controls(scenario.network.text)
    link_ids |= {valve.link for valve in scenario.valves} | {flow.link for flow in limits.flows}
    plain = (links.kind == LinkKind.PIPE) & (links.state == LinkState.OPEN) & (links.minor_loss == 0) & ~links.leaks
    kept_links = {link for link, name in enumerate(links.ids) if name in link_ids or not plain[link]}
    # A pump's own pipes decide which pumps make a station, and that must not change.
    survey = Survey(scenario, network, scheduled=())
    kept_links |= {link for pump in network.pumps for branch in survey.branches(pump) for link in branch.links}
    kept_nodes = {end[link] for end in (links.start, links.end) for link in kept_links}
    # Merged with a demand, an inflow would change which junctions may not have a negative pressure.
    kept_nodes |= {*np.flatnonzero(nodes.emitter_cfs), *demands.junction[demands.base_cfs < 0]}
    if "*" in limits.min_pressure or "*" in limits.max_pressure or network.options.pressure_driven:
        kept_nodes |= set(demands.junction[demands.base_cfs != 0])
    node_ids |= {nodes.ids[node] for node in kept_nodes}
    node_ids |= {*limits.min_pressure, *limits.max_pressure, *(scenario.skeleton.keep if scenario.skeleton else ())}
    return frozenset(node_ids & set(nodes.ids[: nodes.junctions])), frozenset(links.ids[link] for link in kept_links)


def _named_by_controls(text: str) -> tuple[set[str], set[str]]:
    """The nodes and links in controls and rules. Even a disabled one must name things that exist."""
    controls = [line.words for line in inp.section(text, "[CONTROLS]")]
    nodes, links = {words[5] for words in controls if len(words) > 7}, {words[1] for words in controls}
    for line in inp.section(text, "[RULES]"):
        if len(words := line.words) > 4 and not line.starts_with("", "SYST"):
            (nodes if words[1].upper().startswith(_NODE_WORDS) else links).add(words[2])
    return nodes, links


@lru_cache(maxsize=4)
def _skeleton(model: ModelFile, max_diameter: float, junctions: frozenset[str], links: frozenset[str]) -> ModelFile:
    network = read_network(model)
    metres_per_unit = 0.001 if network.units.length == "m" else 0.0254
    before = _pipes(network)
    # The margin lets in a pipe of exactly that diameter, whatever the changes of unit have done to it.
    after, homes = _reduce(network, before, max_diameter * metres_per_unit * (1 + 1e-9), junctions, links)
    changed = {name: after.get(name) for name, pipe in before.items() if after.get(name) != pipe}
    return ModelFile(model.name, _rewritten(model.text, network, changed, homes, metres_per_unit))


def _pipes(network: Network) -> dict[str, _Pipe]:
    ids, links = network.nodes.ids, network.links
    return {
        name: _Pipe(
            ids[links.start[link]],
            ids[links.end[link]],
            float(links.length_ft[link]) * METRES_PER_FT,
            float(links.diameter_ft[link]) * METRES_PER_FT,
            float(links.roughness[link]),
        )
        if links.kind[link] <= LinkKind.PIPE
        else _Pipe(ids[links.start[link]], ids[links.end[link]], 1.0, 1.0, 100.0)
        for link, name in enumerate(links.ids)
    }


def _reduce(
    network: Network, pipes: dict[str, _Pipe], max_diameter_m: float, junctions: frozenset[str], links: frozenset[str]
) -> tuple[dict[str, _Pipe], dict[str, str]]:
    """The pipes that WNTR leaves, and for each junction that it removes the one that takes over its demands."""
    require_wntr("[skeleton]")
    import wntr

    # Numbers stand in for ids, some of which WNTR refuses.
    nodes, names = network.nodes.ids, list(pipes)
    number = {node: str(index) for index, node in enumerate(nodes)}
    layout = wntr.network.WaterNetworkModel()
    for index in range(len(nodes)):
        (layout.add_junction if index < network.nodes.junctions else layout.add_reservoir)(str(index))
    hazen_williams = network.options.headloss == "H-W"
    for index, pipe in enumerate(pipes.values()):
        roughness = pipe.roughness if hazen_williams else 100.0
        layout.add_pipe(str(index), number[pipe.start], number[pipe.end], pipe.length_m, pipe.diameter_m, roughness)
    # WNTR's equivalent pipes assume Hazen-Williams. It runs a model once first, and EPANET would litter the working
    # folder; its own simulator has nothing to do here, as all water stands still.
    layout, merged = wntr.morph.skeletonize(
        layout,
        max_diameter_m,
        series_pipe_merge=hazen_williams,
        parallel_pipe_merge=hazen_williams,
        use_epanet=False,
        pipes_to_exclude=[str(index) for index, name in enumerate(names) if name in links],
        junctions_to_exclude=[number[junction] for junction in sorted(junctions)],
        return_map=True,
        return_copy=False,
    )
    left = {
        names[int(index)]: _Pipe(
            nodes[int(pipe.start_node_name)],
            nodes[int(pipe.end_node_name)],
            pipe.length,
            pipe.diameter,
            pipe.roughness if hazen_williams else pipes[names[int(index)]].roughness,
        )
        for index, pipe in layout.pipes()
    }
    return left, {
        nodes[int(gone)]: nodes[int(home)] for home, taken in merged.items() for gone in taken if gone != home
    }


def _rewritten(
    text: str, network: Network, changed: dict[str, _Pipe | None], homes: dict[str, str], metres_per_unit: float
) -> str:
    restated = {*homes, *homes.values()}
    kept = []
    for line in inp.lines(text):
        first = line.words[0] if line.data else None
        if not (
            line.section in _DROPPED_SECTIONS
            or (line.section in (*_NODE_SECTIONS, "[EMITTERS]") and first in homes)
            or (line.section == "[DEMANDS]" and first in restated)
            or (line.section == "[OPTIONS]" and line.starts_with("QUAL"))
            or (line.section in _PIPE_SECTIONS and first in changed)
        ):
            kept.append(line.text)
        elif line.section == "[PIPES]" and first and (pipe := changed[first]):
            length = pipe.length_m / METRES_PER_FT * network.units.length_per_ft
            kept.append(_line(first, pipe.start, pipe.end, length, pipe.diameter_m / metres_per_unit, pipe.roughness))
        else:
            # A blank keeps the numbers of later lines, which cautions quote.
            kept.append("")
    return "\n".join([*kept, "[DEMANDS]", *_demand_lines(network, homes), "[END]", ""])


def _demand_lines(network: Network, homes: dict[str, str]) -> list[str]:
    """All the demands of each junction that takes some over: [DEMANDS] replaces what [JUNCTIONS] gives it."""
    demands, takers = network.demands, set(homes.values())
    totals: dict[tuple[str, int], float] = defaultdict(float)
    for junction, base_cfs, pattern in zip(demands.junction, demands.base_cfs, demands.pattern, strict=True):
        name = network.nodes.ids[junction]
        if base_cfs and (name in homes or name in takers):
            totals[homes.get(name, name), int(pattern)] += float(base_cfs) * network.units.flow_per_cfs
    idle = sorted(takers - {junction for junction, _ in totals})
    return [_line(junction, 0.0) for junction in idle] + [
        _line(junction, base, *([network.pattern_ids[pattern]] if pattern >= 0 else []))
        for (junction, pattern), base in totals.items()
    ]


def _line(*words: str | float) -> str:
    return " ".join(
        f"{word:.12g}" if isinstance(word, float) else f'"{word}"' if " " in word else word for word in words
    )

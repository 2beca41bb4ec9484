"""Which nodes are joined together, and where water can go."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pumpdb.network.model import Ints, LinkKind, LinkState, Network


def components(network: Network, joining: NDArray[np.bool_]) -> Ints:
    """For each node, the lowest index among the nodes that these links join it to."""
    starts, ends = network.links.start[joining], network.links.end[joining]
    label = np.arange(len(network.nodes.ids))
    while (label[starts] != label[ends]).any():
        least = np.minimum(label[starts], label[ends])
        np.minimum.at(label, label[starts], least)
        np.minimum.at(label, label[ends], least)
        while (label[label] != label).any():
            label = label[label]
    return label


def downstream(network: Network, nodes: Sequence[int], *, through_pumps: bool = False) -> NDArray[np.bool_]:
    """The nodes that water from these can ever reach, going no further than any other tank or reservoir.

    A link that is closed, and that no control or rule acts on, is left out. A pump can always be switched on.
    """
    links = network.links
    worked = [*(x.link for x in network.controls), *(x.link for rule in network.rule_list for x in rule.actions)]
    is_worked, is_pump = np.isin(np.arange(len(links.ids)), worked), links.kind == LinkKind.PUMP
    forward = np.where(is_pump, through_pumps, (links.state != LinkState.CLOSED) | is_worked)
    regulates = np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV)) & (links.state == LinkState.ACTIVE) & ~is_worked
    backward = forward & ~(is_pump | regulates | (links.kind == LinkKind.CHECK_PIPE))
    onward = defaultdict(list)
    for way, starts, ends in ((forward, links.start, links.end), (backward, links.end, links.start)):
        for start, end in zip(starts[way].tolist(), ends[way].tolist(), strict=True):
            onward[start].append(end)
    reached, waiting = set(nodes), list(nodes)
    while waiting:
        new = set(onward[waiting.pop()]) - reached
        reached |= new
        waiting += [node for node in new if node < network.nodes.junctions]
    return np.isin(np.arange(len(network.nodes.ids)), list(reached))

"""Which nodes a choice of links joins together."""

import numpy as np
from numpy.typing import NDArray

from pumpdb.network.model import Ints, Network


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

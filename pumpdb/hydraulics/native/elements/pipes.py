"""Head loss in pipes and check valves. Each law returns the loss in feet and its gradient in ft/cfs.

The formulas and constants are those of the EPANET 2.2 manual (Rossman et al. 2020), sections 3.1 and 12.1.
"""

import math
from typing import Any

import numpy as np

from pumpdb.core.jit import inner, kernel
from pumpdb.hydraulics.native.simd.lanes import Lanes, Rows, any_lane, larger, rows, where
from pumpdb.hydraulics.native.simd.maths import exp2, log2, power, rough_log2
from pumpdb.hydraulics.native.tables import (
    CHEZY_MANNING,
    CLOSED,
    DARCY_WEISBACH,
    FLOW_TOLERANCE_CFS,
    HAZEN_WILLIAMS,
    HEAD_TOLERANCE_FT,
    LINK,
    OPEN,
)
from pumpdb.network.model import LinkKind, Network

FORMULAS = {"H-W": HAZEN_WILLIAMS, "D-W": DARCY_WEISBACH, "C-M": CHEZY_MANNING}
_HAZEN_EXPONENT = 1.852
FLOW_EXPONENTS = {"H-W": _HAZEN_EXPONENT, "C-M": 2.0}
"""Of the formulas whose loss is a power of the flow."""
_TWICE_LOG10_OF_2 = 2 * math.log10(2)


def friction(network: Network) -> np.ndarray:
    """A LINK record for each of the network's links, without its places.

    `resistance` multiplies the flow's power in the friction loss (and Darcy-Weisbach's friction factor), and `minor`
    multiplies its square. A valve's `resistance` is the `minor` of one velocity head.
    """
    links, formula = network.links, FORMULAS[network.options.headloss]
    records, pipes, valves = np.zeros(len(links.ids), LINK), links.kind <= LinkKind.PIPE, links.kind > LinkKind.PUMP
    length_ft, diameter_ft, roughness = links.length_ft[pipes], links.diameter_ft[pipes], links.roughness[pipes]
    area_ft2 = math.pi * diameter_ft**2 / 4
    if formula == HAZEN_WILLIAMS:
        records["resistance"][pipes] = 4.727 * length_ft / roughness**_HAZEN_EXPONENT / diameter_ft**4.871
    elif formula == DARCY_WEISBACH:
        records["resistance"][pipes] = length_ft / (2 * 32.2 * diameter_ft * area_ft2**2)
    else:
        records["resistance"][pipes] = (roughness / (1.49 * area_ft2)) ** 2 * (diameter_ft / 4) ** -1.333 * length_ft
    records["roughness"][pipes] = roughness / diameter_ft / 3.7
    records["viscous_cfs"][pipes] = network.options.viscosity_ft2_per_s * diameter_ft
    velocity_head = 0.02517 / np.where(pipes | valves, links.diameter_ft, np.inf) ** 4
    records["minor"], records["resistance"][valves] = links.minor_loss * velocity_head, velocity_head[valves]
    return records


@inner
def pipe_losses(
    formula: int, minor_losses: bool, pipes: np.ndarray, count: int, flow: Rows, loss: Rows, gradient: Rows
) -> None:
    """Friction and minor loss together, for the first `count` rows of each table."""
    if formula == HAZEN_WILLIAMS:
        # In two passes, each of which fits the registers.
        for row in range(count):
            gradient[row] = rough_log2(abs(flow[row])) * (_HAZEN_EXPONENT - 2)
        for row in range(count):
            slope = pipes[row].resistance * abs(flow[row]) * exp2(gradient[row])
            loss[row], gradient[row] = slope * flow[row], _HAZEN_EXPONENT * slope
    elif formula == DARCY_WEISBACH:
        for row in range(count):
            slope, gradient[row] = _darcy_weisbach(pipes[row], abs(flow[row]))
            loss[row] = slope * flow[row]
    else:
        for row in range(count):
            slope = pipes[row].resistance * abs(flow[row])
            loss[row], gradient[row] = slope * flow[row], 2 * slope
    for row in range(count if minor_losses else 0):
        slope = pipes[row].minor * abs(flow[row])
        loss[row] += slope * flow[row]
        gradient[row] += 2 * slope


@inner
def _darcy_weisbach(pipe: Any, size: Lanes) -> tuple[Lanes, Lanes]:
    """Loss over flow, and the gradient: Hagen-Poiseuille to Re 2000, Swamee-Jain from 4000, Dunlop's cubic between."""
    reynolds = size * (4 / math.pi / pipe.viscous_cfs)
    viscous = 5.74 * power(larger(reynolds, 4000), -0.9)
    argument = pipe.roughness + viscous
    logarithm = -_TWICE_LOG10_OF_2 * log2(argument)
    factor = 1 / (logarithm * logarithm)
    # Both `stretch` and `bend` are Re × df/dRe.
    stretch = factor * viscous * (-3.6 / math.log(10)) / (argument * logarithm)
    if any_lane(reynolds < 4000):
        # Below 4000, `factor` and `stretch` are their values at 4000, where the cubic joins with the same slope.
        joint, r = 2 * factor + stretch, reynolds * (1 / 2000)
        linear = 0.128 - 17 * factor + 2.5 * joint
        square = -0.128 + 13 * factor - 2 * joint
        cube = 0.032 - 3 * factor + 0.5 * joint
        cubic = 7 * factor - joint + r * (linear + r * (square + r * cube))
        bend = r * (linear + r * (2 * square + r * 3 * cube))
        factor, stretch = where(reynolds < 4000, cubic, factor), where(reynolds < 4000, bend, stretch)
    laminar = 16 * math.pi * pipe.viscous_cfs * pipe.resistance
    slope, gradient = pipe.resistance * size * factor, pipe.resistance * size * (2 * factor + stretch)
    return where(reynolds <= 2000, laminar, slope), where(reynolds <= 2000, laminar, gradient)


@inner
def check_valve_status(status: Lanes, drop_ft: Lanes, flow: Lanes) -> Lanes:
    """Shut against a reversed head or flow, and open under a forward head."""
    reversed_ = (drop_ft < -HEAD_TOLERANCE_FT) | (flow < -FLOW_TOLERANCE_CFS)
    return where(reversed_, CLOSED, where(drop_ft > HEAD_TOLERANCE_FT, OPEN, status))


@kernel
def losses_at(formula: int, pipes: np.ndarray, flow: np.ndarray, loss: np.ndarray, gradient: np.ndarray) -> None:
    """`pipe_losses`, for Python."""
    pipe_losses(formula, True, pipes, len(pipes), rows(flow, 0), rows(loss, 0), rows(gradient, 0))

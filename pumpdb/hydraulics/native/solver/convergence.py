"""When a Newton step has left little enough error.

The errors left in the flows must sum to at most `options.tolerance` of the flows. An error counts as at least
`options.least_left` of its flow's last change: at one, this is EPANET's test. The sum says little of a small zone
beside large mains, so pumps, and in single precision heads, have tests of their own.
"""

from pumpdb.core.jit import inner
from pumpdb.hydraulics.native.simd.lanes import (
    Mask,
    any_lane,
    is_single,
    larger,
    like,
    where,
)
from pumpdb.hydraulics.native.solver.update import Residuals, flow_change
from pumpdb.hydraulics.native.tables import (
    CONSTANT_POWER,
    CUSTOM_CURVE,
    OPEN,
    NetworkArrays,
    SolverOptions,
    Workspace,
)

_LEAST_PUMP_SHARE = 0.01


@inner
def pumps_converged(network: NetworkArrays, options: SolverOptions, work: Workspace) -> Mask:
    """The lanes in which this step leaves each pump's flow, and so its power, right to within a share of its own size.

    A power law of exponent n leaves n - 1 times the error of a square law. Past a bend, nothing can be foreseen.
    """
    beyond = like(work.flow, 0)
    for pump in network.pumps:
        runs = work.status[pump.device] >= OPEN
        if any_lane(runs):
            row, speed = network.pipes + pump.device, work.setting[pump.device]
            before, change = work.flow[row], flow_change(work, network.links[row], row)
            # A curve's flow may rightly be zero. At constant power, a tiny one is only slow to grow.
            size = larger(abs(before), 0.0 if pump.kind == CONSTANT_POWER else _LEAST_PUMP_SHARE * pump.design_cfs)
            error = like(work.flow, 0)
            if pump.kind != CUSTOM_CURVE:
                error = abs(pump.exponent - 1) * change * change / (2 * size)
            for segment in range(pump.heads_first + 1, pump.heads_stop):
                bend = network.segments[segment].begin * speed
                error = where((before - bend) * (before + change - bend) < 0, abs(change), error)
            beyond = where(runs, larger(error - options.pump_tolerance * size, beyond), beyond)
    return beyond <= 0


@inner
def flows_converged(network: NetworkArrays, options: SolverOptions, left: Residuals) -> Mask:
    """The lanes whose errors are small in sum and, in single precision, worth little head in any one link."""
    spare_cfs = options.tolerance * larger(left.flow_cfs, 1e-3 * network.flow_scale_cfs) - left.error_cfs
    if is_single(spare_cfs):
        return (left.beyond_cfs <= 0) & (left.rounding_cfs <= spare_cfs)
    return spare_cfs >= 0

"""A linear model of the day about one plan, by finite differences.

Each period is run once for each other option of each unit, and once with each tank nudged. The first gives a
decision's effect on its own period, and the second carries its effect on the levels through the periods after.
"""

import numpy as np

from pumpdb.hydraulics.engine import Lanes
from pumpdb.network.model import Floats, Ints
from pumpdb.search.optimise.goal import Figures, Goal
from pumpdb.search.optimise.guide import Guide
from pumpdb.search.optimise.space import Plan
from pumpdb.search.optimise.terms import Blocks, Terms, in_blocks

_NUDGE = 0.08
"""Of a tank's range: wide enough to see past the chatter of a tank that closes."""
_MOST_OPTIONS = 10
_REACH, _MOST_GAPS = 4, 1536
"""With the demand charges, the gaps must fit in as many blocks as `Terms.touched` has bits."""
_PARTNERS = 4
_NEGLIGIBLE = 2e-3


class LinearModel:
    """What each column, a unit's option in a period, adds to the day's cost, gaps and peaks. The first adds none."""

    def __init__(self, guide: Guide, goal: Goal, plan: Plan) -> None:
        self._goal, self._first_free = goal, guide.space.first_free
        options = np.arange(guide.space.allowed.shape[2])
        distance = abs(options - plan[:, :, None].astype(np.int64))
        near = (distance <= _MOST_OPTIONS // 2) | (options == 0)
        period, unit, option = np.nonzero((guide.space.allowed & near & (distance > 0)).transpose(1, 0, 2))
        self._column = np.where(distance == 0, 0, -1).astype(np.int32)
        self._column[unit, period, option] = np.arange(1, len(unit) + 1)
        change = _changes(guide, plan, period - guide.first, unit, option)
        self._cost, self._gaps, self._peak_kw = goal.energy_cost(change), goal.measures(change), change.peak_kw
        self._drop = -self._gaps.min(axis=0)
        self.uncertain = self._gaps.max(axis=0) > 0
        """The gaps that some decision widens: only in them is it worth aiming off for the model's error."""
        filled = np.zeros((len(plan), change.level_ft.shape[2]))
        np.add.at(filled, unit, abs(change.level_ft[np.arange(1, len(unit) + 1), period - guide.first]))
        self._partners = _partners(filled)

    def terms(self, gaps: Floats, weight: Floats, fine: Floats) -> tuple[Terms, Ints]:
        """The model as the annealer takes it, and the gaps that it keeps: those that a few changes could close."""
        room = np.maximum(gaps, 0) / np.maximum(self._drop, 1e-12)
        kept = np.flatnonzero((room < _REACH) & (weight > 0))
        kept = kept[np.argsort(room[kept], kind="stable")[:_MOST_GAPS]]
        # A decision moves few tanks and zones, so the gaps of each lie together.
        kept = kept[np.lexsort([kept, self._goal.group[kept]])]
        table = self.weighted(self._gaps, self._peak_kw, weight, kept)
        touched = (abs(table).max(axis=2, initial=0) > _NEGLIGIBLE) @ (1 << np.arange(table.shape[1]))
        fines = in_blocks(fine[None, kept] / self._goal.scale)[0]
        cost = self._cost.astype(np.float64) / self._goal.scale
        return Terms(self._column, cost, table, touched, fines, self._partners, self._first_free), kept

    def weighted(self, gaps: Floats, peak_kw: Floats, weight: Floats, kept: Ints) -> Blocks:
        """Gaps and peaks, by `[lane, ...]`, as the annealer takes them."""
        scale, charge = self._goal.scale, self._goal.demand_charge
        table = gaps.take(kept, axis=1) * (weight[kept] / scale).astype(gaps.dtype)
        return in_blocks(table, *([peak_kw * (charge / scale)] if charge else []))


def _changes(guide: Guide, plan: Plan, period: Ints, unit: Ints, option: Ints) -> Figures:
    """The change in the day's figures for no decision, and then for each of these, which are in order of period."""
    states, start_ft = guide.path(plan)
    tanks, periods = guide.space.constraints.problem.network.tanks, guide.periods
    count, nudged = len(period), np.repeat(np.arange(1, periods), len(tanks))
    origin = np.concatenate([np.arange(periods), period, nudged])
    choices = plan[:, guide.first + origin].T.copy()
    choices[periods + np.arange(count), unit] = option
    empty, full = (np.array([getattr(tank, key) for tank in tanks]) for key in ("min_level_ft", "max_level_ft"))
    nudge_ft = np.where(start_ft[1:] > (empty + full) / 2, -_NUDGE, _NUDGE) * np.maximum(full - empty, 1e-3)
    nudges = np.zeros((len(origin), len(tanks)))
    nudges[periods + count :] = (nudge_ft[:, :, None] * np.eye(len(tanks))).reshape(len(nudged), len(tanks))
    settings = guide.space.settings(choices[:, :, None])
    trace = guide.run(Lanes(settings, origin + guide.first, np.ones_like(origin), origin, nudges, states), guide.plain)

    figures = Figures.of(trace, start_ft[origin] + nudges)
    fields = [field.reshape(len(origin), -1 if field.size else 0) for field in (figures.level_ft, *figures[3:])]
    edges = np.cumsum([0, *(field.shape[1] for field in fields)])
    packed, solved = np.hstack(fields), trace.solved[:, 0] > 0
    differences = (packed - packed[origin]).astype(np.float32)
    fault = edges[-4]
    faults = differences[:, fault].copy()
    differences[~(solved & solved[origin])] = 0
    differences[:, fault] = np.where(np.arange(len(origin)) < periods + count, faults, 0)
    slopes = differences[periods + count :].reshape(periods - 1, len(tanks), edges[-1]) / nudge_ft[:, :, None]
    # No level or head moves by more than the level that moved it, unless a link switched, which is no slope.
    slopes[:, :, : edges[3]] = slopes[:, :, : edges[3]].clip(-1, 1)

    change = np.zeros((1 + count, periods, edges[-1]), np.float32)
    change[1 + np.arange(count), period] = differences[periods : periods + count]
    for at, earlier in enumerate(1 + np.searchsorted(period, np.arange(1, periods)), start=1):
        change[:earlier, at] = change[:earlier, at - 1, : len(tanks)] @ slopes[at - 1].astype(np.float32)
    level, *others = (
        change[:, :, first:stop] if field.ndim == 3 else change[:, :, first]
        for field, first, stop in zip((figures.level_ft, *figures[3:]), edges, edges[1:], strict=False)
    )
    return Figures(level, level, level, *others)


def _partners(filled: Floats) -> Ints:
    """For each unit, the others whose effects on the tanks are most like its own."""
    direction = filled / np.maximum(np.linalg.norm(filled, axis=1, keepdims=True), 1e-12)
    likeness = direction @ direction.T - 2 * np.eye(len(filled))
    return np.ascontiguousarray(
        np.argsort(-likeness, axis=1, kind="stable")[:, : np.clip(len(filled) - 1, 1, _PARTNERS)]
    )

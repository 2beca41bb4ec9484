"""How far all demands can rise or fall before a schedule breaks a limit other than its end levels."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pumpdb.core.headroom import STURDY_PERCENT, Headroom
from pumpdb.hydraulics.epanet.judge import Judge, Table
from pumpdb.hydraulics.epanet.verdict import Breach
from pumpdb.network.bind import varied
from pumpdb.network.problem import Problem

QUICK, THOROUGH = 200_000, 20_000_000
"""What may be spent each way on trying every tenth of a percent, in links times solutions: about 1 µs each."""

_STURDY_TENTHS = round(10 * STURDY_PERCENT)
_ALL_TENTHS = 1000


class Reach(NamedTuple):
    """How far demands can go one way, and what gives way a tenth of a percent further, unless the search ended there.

    Every tenth was tried up to `scanned_percent`. Beyond that, a narrow stretch in which a limit breaks and holds
    again can have been missed.
    """

    percent: float
    breach: Breach | None
    scanned_percent: float


class Stress:
    """Judges a problem's schedules on days of other demands. Threads may share one."""

    def __init__(self, problem: Problem) -> None:
        self._judge = Judge(varied(problem))

    def is_sturdy(self, table: Table) -> bool:
        """Whether a feasible schedule holds with STURDY_PERCENT more demand, and with as much less."""
        return not any(self._breach(table, sign * _STURDY_TENTHS) for sign in (1, -1))

    def headroom(self, table: Table, up_to_percent: float = 10.0) -> Headroom:
        """Both ways, in few runs where the network is large. A schedule that fails the plain day has none."""
        more, less = self.reaches(table, up_to_percent, QUICK)
        return Headroom(more_percent=more.percent, less_percent=less.percent, searched_percent=up_to_percent)

    def reaches(self, table: Table, up_to_percent: float, effort: int) -> tuple[Reach, Reach]:
        """With more demand, and with less."""
        plain = self._judge.hydraulics(table)
        if plain.breach:
            return (Reach(0.0, plain.breach, 0.0),) * 2
        scanned = effort // (plain.solutions * len(self._judge.problem.network.links.ids))
        last = math.floor(10 * up_to_percent + 1e-6)
        return self._reach(table, 1, scanned, last), self._reach(table, -1, scanned, min(last, _ALL_TENTHS))

    def _reach(self, table: Table, sign: int, scanned: int, last: int) -> Reach:
        """Go outwards to the first failure, because a limit can break and then hold again. Then close in on it."""
        held, failed, breach = 0, last + 1, None
        for tenths in _outwards(scanned, last):
            if breach := self._breach(table, sign * tenths):
                failed = tenths
                break
            held = tenths
        while failed - held > 1:
            middle = (held + failed) // 2
            if found := self._breach(table, sign * middle):
                failed, breach = middle, found
            else:
                held = middle
        return Reach(held / 10, breach, min(held, scanned) / 10)

    def _breach(self, table: Table, tenths: int) -> Breach | None:
        breach = self._judge.hydraulics(table, 1 + tenths / 10 / 100).breach
        return breach and breach._replace(day=f"{abs(tenths) / 10:g}% {'more' if tenths > 0 else 'less'} demand")


def _outwards(scanned: int, last: int) -> Iterator[int]:
    """Every tenth of a percent up to `scanned`, then the one that tells a fragile schedule, then ever wider strides."""
    tenths = min(scanned, last)
    yield from range(1, tenths + 1)
    while tenths < last:
        tenths = min(_STURDY_TENTHS if tenths < _STURDY_TENTHS else 2 * tenths, last)
        yield tenths


def headroom(problem: Problem, table: Table, *, up_to_percent: float = 10.0) -> Headroom:
    """`Stress.headroom`, for one schedule."""
    return Stress(problem).headroom(table, up_to_percent)


def is_sturdy(problem: Problem, table: Table) -> bool:
    """`Stress.is_sturdy`, for one schedule."""
    return Stress(problem).is_sturdy(table)

"""The pumps that share a schedule: all of them, or those left when some are out of service."""

import math
from collections.abc import Sequence

from pumpdb.core.assignment import rises, share
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.run_and_rest import Times, turns_keep
from pumpdb.core.schedule import Counts, Decisions


class Fleet:
    """The pumps `without` are out from the end of the periods already run.

    Within those periods they are taken to have run only when the rest of their station was too few. So their part of
    the day is the same in every schedule that begins so, and the others share what remains, and keep the run and
    rest times. If the periods already run break those times by themselves, that is forgiven where a pump has since
    been lost, or where they are `history`: a re-plan from measured levels.
    """

    def __init__(
        self, day: Decisions, without: Sequence[str] = (), so_far: str | None = None, *, history: bool = False
    ) -> None:
        pumps = [pump for station in day.stations for pump in station.pumps]
        for pump in without:
            if pump not in pumps:
                raise InputError(
                    f'--without-pump: "{pump}" is not a scheduled pump.{did_you_mean(pump, pumps)} '
                    f"The scheduled pumps are: {', '.join(pumps)}."
                )
        self._day, self._without = day, without
        self.so_far: Counts = ((),) * len(day.rows)
        if so_far:
            try:
                self.so_far = day.parse(so_far, partial=True)
            except InputError as error:
                raise InputError(f"--so-far: {error}") from None
        self.periods_run = len(self.so_far[0])
        self.left = [sum(pump not in without for pump in station.pumps) for station in day.stations]
        ahead = [0] * (day.periods - self.periods_run)
        self._beyond = [
            [max(count - left, 0) for count in run] + ahead for run, left in zip(self.so_far, self.left, strict=False)
        ]
        self._untimed = Times(0, 0, day.cyclic)
        self.times: list[Times] = []
        for station, run, left in zip(day.stations, self.so_far, self.left, strict=False):
            times = Times(day.periods_in(station.min_run_seconds), day.periods_in(station.min_rest_seconds), day.cyclic)
            kept = turns_keep([min(count, left) for count in run], left, times._replace(cyclic=False))
            forgiven = not kept and (history or left < len(station.pumps))
            self.times.append(times._replace(forgiven=self.periods_run * forgiven))

    def lost_rises(self, station: int) -> int:
        """The starts that a station's lost pumps made before they went out."""
        return rises(self._beyond[station], self._day.cyclic)

    def has_times(self, station: int) -> bool:
        """Whether a station has run or rest times. If not, its starts follow from its rises alone."""
        return self.times[station].bind

    def station_starts(self, station: int, counts: Sequence[int]) -> list[int] | None:
        """The starts of each of a station's pumps; None if those in service are too few, or cannot keep their times."""
        rows = None if self._too_many(station, counts) is not None else self._rows(station, counts, self.times[station])
        return None if rows is None else [rises(row, self._day.cyclic) for row in rows]

    def pump_starts(self, counts: Counts) -> list[int]:
        """The starts of every pump. A station that cannot run its part counts none."""
        return [starts for at in range(len(self.left)) for starts in self.station_starts(at, counts[at]) or (0,)]

    def admits(self, counts: Counts, max_starts: float, max_total_starts: float = math.inf) -> bool:
        """Whether the pumps can run a schedule within their run and rest times and these limits."""
        total = 0
        for station in range(len(self.left)):
            starts = self.station_starts(station, counts[station])
            if starts is None or max(starts) > max_starts:
                return False
            total += sum(starts)
        return total <= max_total_starts

    def assign(self, counts: Counts) -> dict[str, str]:
        """Which pump runs when, as 0 and 1 for each period. Times that no assignment can keep are set aside."""
        pumps: dict[str, str] = {}
        for at, (station, row) in enumerate(zip(self._day.stations, counts, strict=False)):
            if (period := self._too_many(at, row)) is not None:
                raise InputError(
                    f'The schedule runs {row[period]} pump(s) of station "{station.name}" in period {period + 1}, but '
                    f"only {self.left[at]} are in service. Choose another schedule, or leave out --without-pump."
                )
            rows = self._rows(at, row, self.times[at]) or self._rows(at, row, self._untimed) or []
            pumps |= {pump: "".join(map(str, states)) for pump, states in zip(station.pumps, rows, strict=True)}
        return pumps

    def _too_many(self, station: int, counts: Sequence[int]) -> int | None:
        beyond, left = self._beyond[station], self.left[station]
        return next((period for period, count in enumerate(counts) if count > left + beyond[period]), None)

    def _rows(self, station: int, counts: Sequence[int], times: Times) -> list[tuple[int, ...]] | None:
        pumps, left = self._day.stations[station].pumps, self.left[station]
        serving = share([min(int(count), left) for count in counts], left, times) if left else ()
        lost = share(self._beyond[station], len(pumps) - left, self._untimed) if left < len(pumps) else ()
        if serving is None or lost is None:
            return None
        groups = iter(serving), iter(lost)
        return [next(groups[pump in self._without]) for pump in pumps]

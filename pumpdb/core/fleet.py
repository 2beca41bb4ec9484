"""The pumps that are left to share a schedule when some are out of service."""

from collections.abc import Sequence

from pumpdb.core.assignment import assign, rises
from pumpdb.core.errors import InputError, did_you_mean
from pumpdb.core.schedule import Counts, Decisions, Station


class Fleet:
    """The pumps `without` are out from the end of the periods already run.

    Within those periods they are taken to have run only when the rest of their station was too few. So their part of
    the day is the same in every schedule that begins so, and the others share what remains.
    """

    def __init__(self, day: Decisions, without: Sequence[str], so_far: str | None) -> None:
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

    def lost_rises(self, station: int) -> int:
        """The starts that a station's lost pumps made before they went out."""
        return rises(self._beyond[station], self._day.cyclic)

    def assign(self, counts: Counts) -> dict[str, str]:
        """Which pump runs when."""
        if not self._without:
            return assign(counts, self._day.stations, self._day.cyclic)
        pumps: dict[str, str] = {}
        for station, row, left, beyond in zip(self._day.stations, counts, self.left, self._beyond, strict=False):
            for period, count in enumerate(row):
                if count - beyond[period] > left:
                    raise InputError(
                        f'The schedule runs {count} pump(s) of station "{station.name}" in period {period + 1}, but '
                        f"only {left} are in service. Choose another schedule, or leave out --without-pump."
                    )
            shared: dict[str, str] = {}
            for lost, part in ((False, [min(count, left) for count in row]), (True, beyond)):
                if group := tuple(pump for pump in station.pumps if (pump in self._without) == lost):
                    shared |= assign((tuple(part),), [Station(station.name, group)], self._day.cyclic)
            pumps |= {pump: shared[pump] for pump in station.pumps}
        return pumps

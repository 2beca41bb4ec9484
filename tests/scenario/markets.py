"""Made-up prices, written out in the kinds of layout that power markets use."""

import csv
import datetime as dt
import io
from dataclasses import dataclass
from random import Random
from zoneinfo import ZoneInfo

from openpyxl import Workbook

PLACES = ("NORTH", "SOUTH")


@dataclass(frozen=True)
class Slot:
    """One interval: its local start and end, its number in its day from 1, and each place's price per MWh."""

    start: dt.datetime
    end: dt.datetime
    number: int
    prices: tuple[float, float]

    @property
    def utc(self):
        return self.start.astimezone(dt.UTC)

    @property
    def ending(self):
        """The end on its own day's clock, which runs to 24:00."""
        minutes = self.start.hour * 60 + self.start.minute + self.minutes
        return f"{minutes // 60:02}:{minutes % 60:02}"

    @property
    def minutes(self):
        return (self.end.astimezone(dt.UTC) - self.utc).seconds // 60


def market(date, minutes=60, zone="Europe/Berlin", days=(-1, 0, 1), seed=0):
    """Every interval of some local days around a date."""
    random, zone, step, slots = Random(seed), ZoneInfo(zone), dt.timedelta(minutes=minutes), []
    for day in (date + dt.timedelta(days=offset) for offset in days):
        moment, number = dt.datetime.combine(day, dt.time(), zone).astimezone(dt.UTC), 1
        while moment.astimezone(zone).date() == day:
            prices = (random.randint(-2000, 30000) / 100, random.randint(-2000, 30000) / 100)
            slots.append(Slot(moment.astimezone(zone), (moment + step).astimezone(zone), number, prices))
            moment, number = moment + step, number + 1
    return slots


def expected(slots, date):
    """The second place's prices per kWh by the clock: a repeated time has its mean, a skipped one the price before."""
    day, prices = [slot for slot in slots if slot.start.date() == date], []
    for minute in range(0, 1440, day[0].minutes):
        found = [slot.prices[1] / 1000 for slot in day if slot.start.hour * 60 + slot.start.minute == minute]
        prices.append(sum(found) / len(found) if found else prices[-1])
    return prices


def _by_column(headings, when):
    def layout(slots):
        rows = [[*when(slot), *slot.prices, 900 + slot.number * 7 % 13] for slot in slots]
        return [[*headings, *(f"{place} (EUR/MWh)" for place in PLACES), "Volume (MWh)"]], rows, {"column": "south"}

    return layout


def _by_row(headings, when):
    def layout(slots):
        rows = [
            [*when(slot), 11 + index, place, slot.prices[index], round(slot.prices[index] / 9, 2)]
            for slot in slots
            for index, place in enumerate(PLACES)
        ]
        options = {"column": "lmp", "where": "node=SOUTH", "per": "MWh"}
        return [["Hourly report"], [*headings, "Node ID", "Node", "LMP", "Losses"]], rows, options

    return layout


def _across(label):
    def layout(slots):
        days = {}
        for slot in slots:
            days.setdefault(slot.start.date(), []).append(slot)
        longest = max(days.values(), key=len)
        rows = [
            [date, place, *(slot.prices[index] for slot in day)]
            for date, day in days.items()
            for index, place in enumerate(PLACES)
        ]
        return [["Prices in EUR/MWh"], ["Delivery day", "Area", *map(label, longest)]], rows, {"column": "SOUTH"}

    return layout


def _naive(moment):
    return moment.replace(tzinfo=None)


def _part(slot):
    return slot.start.minute // slot.minutes + 1


_WHEN = {
    "start": (["Time"], lambda s: [_naive(s.start)]),
    "start and end": (["Start", "End"], lambda s: [f"{s.start:%d.%m.%Y %H:%M}", f"{s.end:%d.%m.%Y %H:%M}"]),
    "stretch": (["MTU (CET/CEST)"], lambda s: [f"{s.start:%d/%m/%Y %H:%M:%S} - {s.end:%d/%m/%Y %H:%M:%S}"]),
    "date, from, to": (["Datum", "Anfang", "Ende"], lambda s: [s.start.date(), s.start.time(), s.end.time()]),
    "offset": (["datetime"], lambda s: [s.start.isoformat(timespec="minutes")]),
    "utc and local": (["time_utc", "time_local"], lambda s: [_naive(s.utc), f"{s.start:%m/%d/%Y %I:%M:%S %p}"]),
    "utc and a clock": (["", "UK"], lambda s: [f"{s.utc:%Y-%m-%dT%H:%M:%SZ}", f"{s.start:%H:%M}"]),
    "bare ends": (["Stamp"], lambda s: [_naive(s.start) + dt.timedelta(minutes=s.minutes)]),
    "ending": (["DeliveryDate", "IntervalEnding"], lambda s: [f"{s.start:%m/%d/%Y}", s.ending]),
    "period": (["Data", "Periodo"], lambda s: [int(f"{s.start:%Y%m%d}"), s.number]),
    "hour and part": (["Date", "Hour", "Interval"], lambda s: [s.start.date(), s.start.hour + 1, _part(s)]),
    "year, month, day": (["Year", "Month", "Day", "Period"], lambda s: [*s.start.timetuple()[:3], s.number]),
    "utc and number": (
        ["STARTTIME_GMT", "OPR_DT", "OPR_HR", "OPR_INTERVAL"],
        lambda s: [
            f"{s.utc:%Y-%m-%dT%H:%M:%S}-00:00",
            s.start.date(),
            25 if s.start.fold else s.start.hour + 1,
            _part(s),
        ],
    ),
}

LAYOUTS = {
    **{f"{name}, places across": _by_column(*when) for name, when in _WHEN.items()},
    **{f"{name}, places down": _by_row(*when) for name, when in _WHEN.items()},
    "numbers across": _across(lambda slot: slot.number),
    "labels across": _across(lambda slot: f"HE {slot.number}"),
}
"""Each gives the rows above the data, the data, and the options that choose the second place."""


def as_csv(rows, delimiter=",", decimal="."):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode()


def workbook(sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()

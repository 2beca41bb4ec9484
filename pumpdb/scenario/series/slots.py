"""Hours and periods that are given by number: 7, HE 7, Hour 3B, H7Q2, or an hour and its part in two columns."""

import re
from typing import NamedTuple

from pumpdb.scenario.series import words
from pumpdb.scenario.series.table import Column

_SLOT = re.compile(
    r"(?:(?:hour ending|hour|hr|he|h|period|sp|p|hora|ora|stunde)[ _.]?)?(?P<number>\d{1,3})"
    r" ?(?P<mark>[abx*])?(?:[ _]?q(?P<quarter>[1-4]))?",
    re.ASCII,
)
_PARTS_OF_AN_HOUR = (2, 4, 6, 12)


class Slot(NamedTuple):
    """`quarter` is 0 where there is none. `again` marks the second time round, on the day the clocks go back."""

    number: int
    quarter: int
    again: bool


def parse_slot(text: str) -> Slot | None:
    match = _SLOT.fullmatch(text.lower())
    return match and Slot(int(match["number"]), int(match["quarter"] or 0), match["mark"] not in (None, "a"))


def with_plain_numbers(column: Column) -> Column:
    """A column of a day's labelled hours or quarter hours as their numbers; any other as it is."""
    slots = {text: parse_slot(text) for text in set(column.texts)}
    known = {text: slot for text, slot in slots.items() if slot}
    if len(known) < max(len(slots), 23) or all(map(str.isdigit, known)):
        return column
    least = min(slot.number for slot in known.values())
    numbers = {
        text: str((slot.number - least) * 4 + slot.quarter if slot.quarter else slot.number)
        for text, slot in known.items()
    }
    if least > 1 or len(set(numbers.values())) < 23:
        return column
    return column.rewritten((numbers[text] for text in column.texts), "period")


def numbers_slices(column: Column) -> bool:
    """Whether a column numbers the slices of a day, once or for each of several places."""
    numbers = set(column.whole_numbers() or ())
    return len(numbers) >= 23 and min(numbers) <= 1 and max(numbers) - min(numbers) <= len(numbers) + 3


def finest(counters: list[Column]) -> Column:
    """Of columns that number the rows, the one that tells the time: or an hour and its part, as one number."""
    named = [column for column in counters if column.says(words.TIME)]
    slices = [column for column in named if numbers_slices(column)]
    if not slices:
        return counters[0]
    hour = max(slices, key=lambda column: len(set(column.texts)))
    hours = hour.whole_numbers() or []
    for column in named:
        parts = column.whole_numbers() or []
        order = {part: place for place, part in enumerate(sorted(set(parts)))}
        is_hourly = len(set(hours)) <= 25
        if is_hourly and len(order) in _PARTS_OF_AN_HOUR and len(set(zip(hours, parts, strict=True))) > 25:
            least = min(hours)
            periods = ((one - least) * len(order) + order[part] + 1 for one, part in zip(hours, parts, strict=True))
            return hour.rewritten(map(str, periods), "period")
    return hour

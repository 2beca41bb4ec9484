"""Whether prices are per kWh or per MWh."""

import re
from decimal import Decimal
from typing import NamedTuple

from pumpdb.core.errors import InputError
from pumpdb.scenario.series import words
from pumpdb.scenario.series.selection import UNITS, Selection
from pumpdb.scenario.series.table import Column, Table

_IN_HEADING = re.compile(r"([km])(?:wh|(?:ilo|ega) ?watt)")
_IN_TEXT = re.compile(rf"(?:/|\bper|\bpro|\bpar|\bpor|{words.MONEY}) ?([km])(?:wh|(?:ilo|ega)[ -]?watt)")
_OF_A_MARKET = re.compile(f"{words.MARKET.pattern}|{words.MONEY}")
_MOST_PLAINLY_PER_KWH = 3
"""No day's prices per MWh stay below this, nor do prices per kWh in dollars, euros or pounds often pass it."""


class Unit(NamedTuple):
    """`per` is "MWh" or "kWh"."""

    per: str
    notes: tuple[str, ...]


def unit_of(column: Column, prices: list[Decimal], table: Table, selection: Selection, from_many: bool) -> Unit:
    """The unit that the heading, a column of units, the user or a title gives, in that order.

    A plain tariff that gives none is per kWh. A market's file, known by its headings or by holding more than was
    read `from_many`, could be either.
    """
    option = selection.spell("per")
    beside = [other.texts[0] for other in table.columns if other.holds(str)]
    own = _named([column.header], _IN_HEADING) or _named(beside, _IN_TEXT)
    around = _named(table.above, _IN_TEXT) or _named(table.below, _IN_TEXT)
    small = any(words.says(text, words.SMALL_MONEY) for text in (column.header, *beside))
    notes = ("They are in cents or pence, which are not converted: costs come out in the same.",) * small
    if selection.per and own and selection.per not in own:
        raise InputError(f"{column.file} gives its prices per {own[0]}, but {option} is {selection.per}. Leave it out.")
    stated = [selection.per] if selection.per else own or around
    if len(stated) == 1:
        return Unit(stated[0], notes)
    large = max(map(abs, prices)) > _MOST_PLAINLY_PER_KWH and not small
    of_a_market = from_many or any(words.says(text, _OF_A_MARKET) for text in (*table.above, column.header, *beside))
    if stated or (large and of_a_market):
        raise selection.undecided(f"{column.file} does not say whether its prices are per MWh or kWh.", "per", UNITS)
    doubt = (f"It gives no unit, so they were taken as per kWh. If they are per MWh, say so with {option}.",) * large
    return Unit("kWh", notes + doubt)


def _named(texts: list[str] | tuple[str, ...], pattern: re.Pattern[str]) -> list[str]:
    found = {match[1] for text in texts for match in pattern.finditer(words.spaced(text))}
    return [unit for unit in UNITS if unit[0].lower() in found]

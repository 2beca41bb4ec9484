"""Numbers and times as spreadsheets and people spell them in a cell."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from pumpdb.core.clock import DAY_SECONDS

_MONEY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽¢]|EUR|USD|GBP|CHF|CNY|RMB|元|kr\.?|zł)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_MONEY} ?)?(?P<inner>-?)"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*(?<!,)|[.,]\d+)(?P<power>[eE][-+]?\d{1,2})?"
    rf" ?(?:{_MONEY}|(?P<percent>%))?(?P<trailing>-?)",
    re.ASCII,
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = (
    r"(?:\d{4}(?P<a>[-/.])\d\d?(?P=a)\d\d?|\d\d?(?P<b>[-/.])\d\d?(?P=b)(?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- ]{_MONTH},?[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}})"
)
_DATE = re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>{DATE})(?:$|t|,? (?:at |- )?)", re.ASCII)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:h.](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)?\*?",
    re.ASCII,
)
_ZONE = re.compile(
    r" ?(?:(?:utc|gmt)?(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)|(?<=:\d\d:\d\d)\+(?P<whole>[01]\d)"
    r"|\(?(?:(?P<utc>z|utc|gmt)|[cew]es?t|mes?z|[bij]st|[ecmp][sdp]t|(?:a[ecw]|nz)[sd]t)\)?)$"
)
_BLANKS = frozenset(("", "-", "--", "–", "—", "n/e", "n/a", "na", "#n/a", "nan", "null", "none"))
_UNTIL = re.compile(r" ?(?:-|~| to ) ?")


class Number(NamedTuple):
    """A number whose digits still hold their points and commas: what those mean can depend on the whole column."""

    digits: str
    factor: Decimal

    def read(self, decimal_mark: str) -> Decimal | None:
        """The value if that is the decimal mark and the other groups thousands; None where it cannot be so."""
        grouping = "," if decimal_mark == "." else "."
        whole, _, fraction = self.digits.partition(decimal_mark)
        if (fraction and not fraction.isdigit()) or (grouping in whole and not _GROUPED[grouping].fullmatch(whole)):
            return None
        return Decimal(f"0{whole.replace(grouping, '')}.{fraction}") * self.factor


class Time(NamedTuple):
    """A clock time, or a stretch of them. A date alone is midnight, with `has_clock` false.

    `date` is as it was written, since 01/02/2026 cannot be read without the rest of its column.
    """

    seconds: int
    until_seconds: int | None = None
    date: str = ""
    has_clock: bool = True
    offset_seconds: int | None = None


Cell = Number | Time | str


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return text.lower() in _BLANKS


def folded(text: str) -> str:
    """Text for comparing what a user typed with what a file says: no capitals, accents or double spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


@lru_cache(maxsize=4096)
def parse_cell(text: str) -> Cell:
    """A number, a time, or else the text itself."""
    text = re.sub("[−–—]", "-", " ".join(text.split())).replace("’", "'")
    # Spreadsheets force a cell to stay text with ="..." or a leading apostrophe.
    text = re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", text)
    if len(text) > 80:
        return text
    return _number(text) or _time(text.lower()) or _stretch(text.lower()) or text


def _number(text: str) -> Number | None:
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1].strip() if bracketed else text)
    if not match:
        return None
    minuses = bracketed + (match["sign"] + match["inner"] + match["trailing"]).count("-")
    factor = Decimal(f"{'-' * bool(minuses)}1{match['power'] or ''}") / (100 if match["percent"] else 1)
    number = Number(re.sub("[ ']", "", match["digits"]), factor)
    readable = number.read(".") is not None or number.read(",") is not None
    return number if readable and minuses <= 1 else None


def _time(text: str) -> Time | None:
    date, offset, iso = "", None, False
    if match := _DATE.match(text):
        date, iso, text = match["date"], match[0].endswith("t"), text[match.end() :]
        if not text:
            return Time(0, date=date, has_clock=False)
    # Without a T or seconds, 07:00-08:00 is a stretch and not a time with its offset.
    if (zone := _ZONE.search(text)) and (iso or not zone[0].strip().startswith("-") or text.count(":") > 2):
        text, offset = text[: zone.start()], _offset(zone)
    seconds = _clock(text)
    return None if seconds is None else Time(seconds, date=date, offset_seconds=offset)


def _offset(zone: re.Match[str]) -> int | None:
    """Seconds ahead of UTC. A zone's abbreviation gives none, since several zones share some."""
    if hours := zone["hours"] or zone["whole"]:
        return (-1 if zone["sign"] == "-" else 1) * (int(hours) * 3600 + int(zone["minutes"] or 0) * 60)
    return 0 if zone["utc"] else None


def _clock(text: str) -> int | None:
    if text in ("midnight", "noon"):
        return 0 if text == "midnight" else DAY_SECONDS // 2
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * 3600 + int(match["minute"] or 0) * 60 + round(float((match["second"] or "0").replace(",", ".")))
    return seconds if seconds <= DAY_SECONDS else None


def _stretch(text: str) -> Time | None:
    for dash in _UNTIL.finditer(text):
        start, end = _time(text[: dash.start()]), _time(text[dash.end() :])
        if start and end and start.has_clock:
            return start._replace(until_seconds=end.seconds)
    return None

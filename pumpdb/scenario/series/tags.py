"""Which tank a SCADA tag speaks of, and in what unit."""

import re
from collections.abc import Iterable

from pumpdb.scenario.series import words
from pumpdb.scenario.series.cells import folded, parse_cell

LEVEL = re.compile(r"level|lvl|\blev\b|depth|nivel|niveau|livello|pegel|stand\b|\bli?t\b|水位")
QUALITY = re.compile(r"qualit|\bstatus\b|\bq\b")
_SOMETHING_ELSE = re.compile(
    r"flow|press|valve|alarm|volum|chlor|temp|speed|power|set ?point|elevation|turbid"
    r"|\b(?:sp|hi|lo|hh|ll|min|max|vol|ph|fit|pi?t|ft(?=.*\w)|head)\b"
)
_NOT_A_TANK = re.compile(r"pump|pipe|well|meter\b")
_UNIT = re.compile(
    r"%|\b(?:percent|pct|m ?a(?:od|sl|hd)|m3|psi|bar|kpa|mm|cm|m|met(?:re|er)s?|ft|feet|inch(?:es)?)(?=[)\]]|$)"
    r"|(?<=[(\[])in\b"
)
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}


class Tags:
    """Finds a model's tank ids in tags such as WTW.T1_LEVEL.PV, but not T1 in T10."""

    def __init__(self, tanks: Iterable[str]) -> None:
        self.tanks = tuple(tanks)
        self._patterns = {tank: _pattern(tank) for tank in self.tanks}
        self._seen: dict[str, list[str]] = {}

    def tanks_in(self, tag: str) -> list[str]:
        """The tank that has this very id; failing that, those whose id is a part of it."""
        if tag not in self._seen:
            self._seen[tag] = self._find(tag)
        return self._seen[tag]

    def _find(self, tag: str) -> list[str]:
        text = folded(tag)
        same = [tank for tank in self.tanks if tank == tag] or [tank for tank in self.tanks if folded(tank) == text]
        if same or not isinstance(parse_cell(tag), str):
            return same
        found = {tank: match for tank, pattern in self._patterns.items() if (match := pattern.search(text))}
        # In TANK_1_2, the id 1_2 is meant and not the id 1.
        spans = [set(range(*match.span())) for match in found.values()]
        return [tank for tank, span in zip(found, spans, strict=True) if not any(span < other for other in spans)]

    def may_be_level(self, tag: str, tank: str) -> bool:
        """Whether the rest of the tag leaves it open that this is the tank's level, and not its flow or an alarm."""
        rest = self._patterns[tank].sub(" ", words.spaced(tag)).strip()
        return not _SOMETHING_ELSE.search(rest) and (bool(LEVEL.search(rest)) or not _NOT_A_TANK.search(rest))


def _pattern(tank: str) -> re.Pattern[str]:
    """T-1 is also written T1 and T_01."""
    parts = re.findall(r"\d+|[^\W\d_]+", folded(tank))
    if not parts:
        return re.compile(re.escape(folded(tank)))
    before, after = (r"\d" if part.isdigit() else r"[^\W_]" for part in (parts[0], parts[-1]))
    body = r"[\W_]?".join(rf"(?<!\d)0*{part.lstrip('0') or 0}" if part.isdigit() else part for part in parts)
    # A letter straight after the number, as in T1A, makes another name.
    return re.compile(rf"(?<!{before}){body}(?!{after})(?![a-z](?![a-z]))")


def unit_in(text: str) -> str | None:
    """The unit that a heading, a tag or a value ends in: a key of METRES if it is a length."""
    match = _UNIT.search(words.spaced(re.sub(r"(?<=\d)(?=[a-z]+$)", " ", text)))
    if not match:
        return None
    return {"met": "m", "fee": "ft", "inc": "in"}.get(match[0][:3], match[0])

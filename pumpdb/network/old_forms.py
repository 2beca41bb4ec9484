"""What EPANET 2.2 or a modelling package writes and EPANET 2.3 refuses or cuts short, put as 2.3 reads it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from pumpdb.network import inp
from pumpdb.network.inp import Line, line_of, number

_SMOOTH = "1e-12"
"""EPANET 2.3 takes no Darcy-Weisbach roughness of 0, and this one gives the same friction."""
_NUMBER_AND_UNIT = re.compile(r"(\d+\.?\d*)(?:kw|hp)", re.IGNORECASE)
_CURVE_USERS = ("[PUMPS]", "[TANKS]", "[RESERVOIRS]", "[VALVES]", "[ENERGY]")


@lru_cache(maxsize=8)
def modern_lines(text: str) -> tuple[Line, ...]:
    """The model's lines for EPANET 2.3. Each keeps the number of the line that it comes from."""
    changed: dict[int, list[Line]] = {}
    added: list[Line] = []
    for line, new in (*_long_lists(text), *_pumps(text), *_multiply(text), *_smooth_pipes(text), *_idle_curves(text)):
        changed[line.number] = [each for each in new if each.section == line.section]
        added += [each for each in new if each.section != line.section]
    lines = [new for line in inp.lines(text) for new in changed.get(line.number, (line,))]
    for line in added:
        if line.section != lines[-1].section:
            lines.append(Line(line.number, line.section, line.section, ""))
        lines.append(line)
    return tuple(lines)


def outgrows_epanet(line: Line) -> bool:
    """Whether EPANET would read only part of the line."""
    return len(line.words) > inp.MAX_WORDS or len(line.data.encode("utf-8", "replace")) > inp.MAX_LINE_BYTES


_Changes = Iterator[tuple[Line, list[Line]]]


def _long_lists(text: str) -> _Changes:
    lists = (line for line in inp.section(text, "[REPORT]") if line.starts_with("NODE") or line.starts_with("LINK"))
    for line in filter(outgrows_epanet, (*inp.section(text, "[PATTERNS]"), *lists)):
        rows = inp.wrapped(line.words[0], line.words[1:])
        yield line, [Line(line.number, line.section, row, row.strip()) for row in rows]


def _pumps(text: str) -> _Changes:
    """EPANET 1 gave a power; a design head and flow; or a shutoff head and two more heads, each with its flow."""
    taken = [line.words[0] for line in inp.section(text, "[CURVES]")]
    for line in inp.section(text, "[PUMPS]"):
        link, values = line.words[:3], line.words[3:]
        if not values or None in map(number, values):
            if (
                line.words[-2:-1]
                and line.words[-2].upper() == "POWER"
                and (x := _NUMBER_AND_UNIT.fullmatch(values[-1]))
            ):
                yield line, [line.saying(*line.words[:-1], x[1])]
        elif len(values) == 1:
            yield line, [line.saying(*link, "POWER", *values)]
        elif len(values) == 2 or len(values) >= 5:
            points = [values] if len(values) == 2 else [[values[0], "0"], values[1:3], values[3:5]]
            taken.append(curve := inp.unused_id("pumpdb-head", taken))
            rows = (line_of(curve, flow, head) for head, flow in points)
            yield (
                line,
                [line.saying(*link, "HEAD", curve), *(Line(line.number, "[CURVES]", x, x.strip()) for x in rows)],
            )


def _multiply(text: str) -> _Changes:
    """Of MULTIPLY in [DEMANDS] and Demand Multiplier in [OPTIONS], the later holds."""
    found = [line for line in inp.section(text, "[DEMANDS]") if line.data[:4].upper() == "MULT"]
    if not found:
        return
    nodes = {line.words[0] for line in inp.section(text, "[JUNCTIONS]")}
    options = [line.number for line in inp.section(text, "[OPTIONS]") if line.starts_with("DEMA", "MULT")]
    for line in found:
        if line.words[0] not in nodes and len(line.words) > 1:
            option = line.saying("Demand", "Multiplier", line.words[1])._replace(section="[OPTIONS]")
            yield line, [option] if line.number > max(options, default=0) else []


def _smooth_pipes(text: str) -> _Changes:
    if any(line.starts_with("HEADL", "D-W") for line in inp.section(text, "[OPTIONS]")):
        for line in inp.section(text, "[PIPES]"):
            if len(words := line.words) > 5 and number(words[5]) == 0:
                yield line, [line.saying(*words[:5], _SMOOTH, *words[6:])]


def _idle_curves(text: str) -> _Changes:
    """EPANET 2.3 refuses a curve whose points are out of order even if nothing uses it."""
    used = {word for name in _CURVE_USERS for line in inp.section(text, name) for word in line.words[1:]}
    curves = defaultdict(list)
    for line in inp.section(text, "[CURVES]"):
        if len(line.words) > 2 and line.words[0] not in used:
            curves[line.words[0]].append(line)
    for lines in curves.values():
        if any(x >= after for x, after in pairwise(number(line.words[1]) or 0 for line in lines)):
            yield from ((line, []) for line in lines)

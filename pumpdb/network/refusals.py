"""Why a model cannot be used, with the line of the user's file that is at fault."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pumpdb.network import inp
from pumpdb.network.inp import Line
from pumpdb.network.old_forms import modern_lines
from pumpdb.scenario.model import ModelFile

_ERRORS_SHOWN = 3
_SECTION_OF_ERROR = {
    "225": "[TANKS]",
    "226": "[PUMPS]",
    "227": "[PUMPS]",
    "230": "[CURVES]",
    "231": "[CURVES]",
    "232": "[PATTERNS]",
    "233": "[JUNCTIONS]",
    "234": "[JUNCTIONS]",
}
_MAX_WORD = 64
_SECTIONS_WITH_TIMES = ("[TIMES]", "[CONTROLS]", "[RULES]")
_LEAST_WORDS = {"[PIPES]": 3, "[PUMPS]": 3, "[VALVES]": 5}
_SPECIAL_SPACE = re.compile(r"[\xa0\u2000-\u200b\u202f\u3000]")
_FOUR_PART_TIME = re.compile(r"\s[\d.]+(:[\d.]+){3,}(\s+[AP]M|\s+DISABLED)*$", re.IGNORECASE)
_LATE_PM = re.compile(r"\s(1[3-9]|2\d)(:\d+)*\s+[AP]M\b", re.IGNORECASE)
_HINTS = (
    (_LATE_PM, "with AM or PM, hours go up to 12"),
    (_SPECIAL_SPACE, "it has a special space, such as a no-break one"),
    (re.compile(r"\s-?\d+,\d+(\s|$)"), "numbers need a decimal point, not a comma"),
)
_IN_RULE = re.compile(r"(?: in)? following line of Rule (.*)$")


def before_reading(model: ModelFile) -> str | None:
    """A fault on which EPANET's reader would crash, or which it would pass over without a word."""
    for line, fault in _hazards(modern_lines(model.text)):
        return f"{model.name}: EPANET cannot read {fault}{_quoted(model, line)}. Correct the model and try again."
    return next(_volume_curves(model), None)


def _hazards(lines: Sequence[Line]) -> Iterator[tuple[Line, str]]:
    in_rule = False
    for line in filter(inp.is_solved_from, lines):
        data = line.data or line.section
        if len(data) > _MAX_WORD or line.section in _SECTIONS_WITH_TIMES:
            if len(data.encode("utf-8", "replace")) > inp.MAX_LINE_BYTES:
                yield line, f"a line of over {inp.MAX_LINE_BYTES} characters"
            elif max(map(len, line.words or [data])) > _MAX_WORD:
                yield line, f"a word of over {_MAX_WORD} characters"
            elif line.section in _SECTIONS_WITH_TIMES and _FOUR_PART_TIME.search(data):
                yield line, "a time with more than hours, minutes and seconds"
        too_short = line.section in _LEAST_WORDS and 0 < len(line.words) < _LEAST_WORDS[line.section]
        if (too_short or _is_setting(line)) and _SPECIAL_SPACE.search(line.data):
            yield line, "words with a special space, such as a no-break one, between them"
        elif too_short:
            yield line, "a link with too few values"
        if line.section == "[RULES]" and line.data:
            in_rule = in_rule or (line.starts_with("RULE") and len(line.words) == 2)
            if not in_rule:
                yield line, 'rules that do not begin with "RULE" and a name'
            elif line.starts_with("PRIORITY") and len(line.words) < 2:
                yield line, "a priority with no value"


def _is_setting(line: Line) -> bool:
    """Whether a line holds only keywords and numbers, and so no id, in which any character may stand."""
    if line.section != "[OPTIONS]":
        return line.section == "[TIMES]"
    return len(line.words) < 2 or not (line.starts_with("PATT") or line.starts_with("QUAL"))


def _volume_curves(model: ModelFile) -> Iterator[str]:
    """EPANET takes a tank's area from its curve, and of one that does not rise makes a tank that never moves."""
    tanks = (line.words for name in ("[TANKS]", "[RESERVOIRS]") for line in inp.section(model.text, name))
    for tank, curve in ((words[0], words[7]) for words in tanks if len(words) > 7):
        lines = [x for x in inp.section(model.text, "[CURVES]") if x.words[0] == curve and len(x.words) > 2]
        points = [(volume, line) for line in lines if (volume := inp.number(line.words[2])) is not None]
        if falls := [line for (before, _), (volume, line) in pairwise(points) if volume < before]:
            fault = f"falls{_quoted(model, falls[0])}"
        elif points and points[0][0] == points[-1][0]:
            fault = f"never rises: it ends{_quoted(model, points[-1][1])}"
        else:
            continue
        yield (
            f'{model.name}: the volume curve "{curve}" of tank "{tank}" {fault}. Give the water held at each level '
            "above the tank's floor, which must grow with the level."
        )


def from_report(model: ModelFile, report: str, otherwise: str) -> str:
    """EPANET's own reasons for refusing a model."""
    said = [line.strip() for line in report.split("\n")]
    errors = [
        (match, quoted)
        for line, quoted in zip(said, [*said[1:], ""], strict=True)
        if (match := re.match(r"(?:Input )?Error (\d+): *(.*?)[:.]?$", line))
    ]
    # These three only sum up the errors before them.
    errors = [error for error in errors if error[0][1] not in ("110", "200", "233")] or errors
    reasons = []
    for match, quoted in errors[:_ERRORS_SHOWN]:
        reason = " ".join(match[2].split())
        line = _place(model, match[1], reason, quoted)
        place = _quoted(model, line) if line else ""
        hint = next((f" ({hint})" for pattern, hint in _HINTS if line and pattern.search(line.data)), "")
        reason = _IN_RULE.sub(r' in rule "\1"', reason)
        reasons.append(f"{reason} (error {match[1]}){place}{hint}")
    more = f"; and {len(errors) - _ERRORS_SHOWN} more" if len(errors) > _ERRORS_SHOWN else ""
    why = "; ".join(dict.fromkeys(reasons)) or otherwise
    return f"{model.name}: EPANET refuses this model: {why}{more}. Correct the model and try again."


def _place(model: ModelFile, code: str, reason: str, quoted: str) -> Line | None:
    source = [line for line in modern_lines(model.text) if line.data]
    if rule := _IN_RULE.search(reason):
        return _place_in_rule(source, rule[1], quoted)
    if code in _SECTION_OF_ERROR:
        found = [x for x in source if x.section == _SECTION_OF_ERROR[code] and reason.endswith(" " + x.words[0])]
    elif code == "299":
        found = [x for x in inp.lines(model.text) if x.section == quoted]
    else:
        found = [x for x in source if x.data.split() == quoted.partition(";")[0].split()]
        found = [x for x in found if x.section in reason] or found
    # Of two equal lines, it is the second that duplicates an id.
    return found[-1 if code == "215" else 0] if found else None


def _place_in_rule(source: Sequence[Line], name: str, quoted: str) -> Line | None:
    """EPANET quotes a rule's line after taking it apart: without its quotes, and a time without its minutes."""
    lines, inside = [], False
    for line in (line for line in source if line.section == "[RULES]"):
        if inside:
            lines.append(line)
        if line.starts_with("RULE") and len(line.words) == 2:
            if not inside:
                lines.append(line)
            inside = line.words[1][: inp.MAX_ID_BYTES] == name

    def fits(line: Line) -> bool:
        words = " ".join(line.words)
        return quoted in (words, re.sub(r":\S*(?=( \S+)?$)", "", words))

    found = [line for line in lines if fits(line)]
    heading = (line for line in lines if line.starts_with("RULE") and line.words[1:] == [name])
    return next(iter([x for x in found if _LATE_PM.search(x.data)] or found), None) or next(heading, None)


def _quoted(model: ModelFile, line: Line) -> str:
    written = inp.lines(model.text)[line.number - 1]
    return f' at line {line.number}, "{" ".join((written.data or written.text).split())[:100]}"'

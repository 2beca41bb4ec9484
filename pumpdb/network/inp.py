"""The text of an .inp file, cut into lines and words as EPANET cuts it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

MAX_ID_BYTES = 31
MAX_LINE_BYTES = 1022

_WORD = re.compile(r'"([^"]*)"?|([^ \t\r]+)')
_FREE_TEXT = ("[TITLE]", "[LABELS]", "[BACKDROP]", "[TAGS]")
_MAX_WORD = 64
_SECTIONS_WITH_TIMES = ("[TIMES]", "[CONTROLS]", "[RULES]")
_SECTION = re.compile(r"\[[^\]\s]*\]?")
_LEAST_WORDS = {"[PIPES]": 3, "[PUMPS]": 3, "[VALVES]": 5}
_SPECIAL_SPACE = re.compile(r"[\xa0\u2000-\u200b\u202f\u3000]")
_FOUR_PART_TIME = re.compile(r"\s[\d.]+(:[\d.]+){3,}(\s+[AP]M|\s+DISABLED)*$", re.IGNORECASE)


class Line(NamedTuple):
    """One line, numbered from 1. `data` is what stands before any comment, and is empty on a section's heading."""

    number: int
    section: str
    text: str
    data: str

    @property
    def words(self) -> list[str]:
        return [quoted or bare for quoted, bare in _WORD.findall(self.data)]

    def starts_with(self, *keywords: str) -> bool:
        """Whether the first words begin with these capitals, which is how EPANET matches keywords."""
        words = self.words
        return len(words) >= len(keywords) and all(map(str.startswith, map(str.upper, words), keywords))


def lines(text: str) -> Iterator[Line]:
    """Every line before [END], with the section it lies in."""
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        data = line.partition(";")[0].strip(" \t\r")
        if heading := _SECTION.match(data):
            section, data = heading[0].upper(), ""
            if section.startswith("[END]"):
                return
        yield Line(number, section, line, data)


def _is_solved_from(line: Line) -> bool:
    """False for free text, and for a line that names another file: a map, a report or saved hydraulics."""
    if line.section == "[OPTIONS]":
        return not (line.starts_with("HYDR") or line.starts_with("MAP"))
    if line.section == "[REPORT]":
        return not line.starts_with("FILE")
    return bool(line.section) and line.section not in _FREE_TEXT


def _is_setting(line: Line) -> bool:
    """Whether a line holds only keywords and numbers, and so no id, in which any character may stand."""
    named = line.starts_with("PATT") or line.starts_with("QUAL")
    return line.section == "[TIMES]" or (
        line.section == "[OPTIONS]" and _is_solved_from(line) and not (named and len(line.words) > 1)
    )


def hazards(text: str) -> Iterator[tuple[Line, str]]:
    """Faults on which EPANET's reader crashes, or drops the line, instead of reporting them; each with its line."""
    in_rule = False
    for line in lines(text):
        data = line.data or line.section
        if len(data) > _MAX_WORD or line.section in _SECTIONS_WITH_TIMES:
            if not _is_solved_from(line):
                continue
            if len(data.encode("utf-8", "replace")) > MAX_LINE_BYTES:
                yield line, f"a line of over {MAX_LINE_BYTES} characters"
            elif any(len(word) > _MAX_WORD for word in line.words or [data]):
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


def bare_text(text: str) -> str:
    """The model without its comments and free text, which can outgrow EPANET's line limit once re-encoded."""
    kept, section = [], ""
    for line in lines(text):
        if line.section != section:
            section = line.section
            kept.append(section)
        elif _is_solved_from(line):
            kept.append(_padded(line.data))
    return "\n".join(kept) + "\n"


def padded_text(text: str) -> str:
    """The model with room after each line that has a quoted id."""
    padded = [_padded(line.text) if _is_solved_from(line) else line.text for line in lines(text)]
    return "\n".join([*padded, *text.split("\n")[len(padded) :]])


def _padded(text: str) -> str:
    """EPANET loses count at a quoted word, and reads on into the comment or an earlier line. Let it find blanks."""
    data, _, comment = text.partition(";")
    quoted = re.findall(r'(?<![^ \t])"[^"]*"', data)
    if not quoted:
        return text
    room = " " * len("".join(quoted).encode("utf-8", "replace"))
    return f"{data.rstrip()}{room};{room}{comment.lstrip()}"


def encoding_for(bare: str) -> str:
    """UTF-8, unless an accented id then outgrows EPANET's limit in bytes and fits in an older encoding."""
    if bare.isascii():
        return "utf-8"
    words = {quoted or word for line in bare.split("\n") if not line.isascii() for quoted, word in _WORD.findall(line)}
    for encoding in ("utf-8", "cp1252", "latin-1", "gbk"):
        try:
            if all(len(word.encode(encoding)) <= MAX_ID_BYTES for word in words):
                return encoding
        except UnicodeEncodeError:
            continue
    return "utf-8"

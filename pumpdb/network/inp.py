"""The text of an .inp file, cut into lines and words as EPANET cuts it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

MAX_ID_BYTES = 31
MAX_LINE_BYTES = 1022
MAX_WORDS = 40

_WORD = re.compile(r'"([^"]*)"?|([^ \t\r]+)')
_NO_HYDRAULICS = ("", "[TITLE]", "[LABELS]", "[BACKDROP]", "[TAGS]", "[COORDINATES]", "[VERTICES]")
_SECTION = re.compile(r"\[[^\]\s]*\]?")
_VALUES_A_LINE = 6


class Line(NamedTuple):
    """One line, numbered from 1. `data` is what stands before any comment, and is empty on a section's heading."""

    number: int
    section: str
    text: str
    data: str

    @property
    def words(self) -> list[str]:
        if self.data.isascii() and '"' not in self.data:
            return self.data.split()
        return [quoted or bare for quoted, bare in _WORD.findall(self.data)]

    def starts_with(self, *keywords: str) -> bool:
        """Whether the first words begin with these capitals, which is how EPANET matches keywords."""
        words = self.words
        return len(words) >= len(keywords) and all(map(str.startswith, map(str.upper, words), keywords))

    def saying(self, *words: str | float) -> "Line":
        """The same line with other words before its comment."""
        data = line_of(*words)
        return self._replace(text=" ;".join([data, *self.text.split(";", 1)[1:]]), data=data.strip())


@lru_cache(maxsize=8)
def lines(text: str) -> tuple[Line, ...]:
    """Every line before [END], with the section it lies in. A model's text is cut up once, here."""
    found, name = [], ""
    for at, line in enumerate(text.split("\n"), start=1):
        data = line.partition(";")[0].strip(" \t\r\f\v\x1c\x1d\x1e\x1f")
        if data[:1] == "[" and (heading := _SECTION.match(data)):
            name, data = heading[0].upper(), ""
            if name.startswith("[END]"):
                break
        found.append(Line(at, name, line, data))
    return tuple(found)


def section(text: str, name: str) -> Sequence[Line]:
    """The lines that hold data in all the sections of that name, such as "[PUMPS]"."""
    return _sections(text).get(name, ())


@lru_cache(maxsize=8)
def _sections(text: str) -> dict[str, list[Line]]:
    found = defaultdict(list)
    for line in lines(text):
        if line.data:
            found[line.section].append(line)
    return dict(found)


def number(word: str) -> float | None:
    try:
        return float(word)
    except ValueError:
        return None


def line_of(*words: str | float) -> str:
    """Words as one line. Numbers keep every digit."""
    texts = (word if isinstance(word, str) else repr(float(word)).removesuffix(".0") for word in words)
    return " " + " ".join(f'"{text}"' if " " in text else text for text in texts)


def wrapped(first: str, values: Sequence[str | float]) -> list[str]:
    """A long list, such as a pattern, as short lines that each begin with the same word."""
    return [line_of(first, *values[at : at + _VALUES_A_LINE]) for at in range(0, len(values), _VALUES_A_LINE)]


def span_text(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def timer_text(seconds: int) -> str:
    """EPANET turns a control's time into hours and truncates it back to seconds, which can lose one."""
    hours = seconds // 3600 + seconds // 60 % 60 / 60 + seconds % 60 / 3600
    return span_text(seconds) if int(3600 * hours) == seconds else f"{(seconds + 0.25) / 3600:.6f}"


def unused_id(stem: str, taken: Sequence[str]) -> str:
    """The stem, numbered if the model already has that id, as one exported from here does."""
    names = (stem if count == 1 else f"{stem}-{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def is_solved_from(line: Line) -> bool:
    """False for free text and the drawing, and for a line that names another file: a map, a report or hydraulics."""
    if line.section == "[OPTIONS]":
        return not (line.starts_with("HYDR") or line.starts_with("MAP"))
    if line.section == "[REPORT]":
        return not line.starts_with("FILE")
    return line.section not in _NO_HYDRAULICS


def bare_text(source: Iterable[Line] | str) -> str:
    """The model without its comments and free text, which can outgrow EPANET's line limit once re-encoded."""
    kept, name = [], ""
    for line in lines(source) if isinstance(source, str) else source:
        if line.section != name:
            name = line.section
            kept.append(name)
        if line.data and is_solved_from(line):
            kept.append(_padded(line.data))
    return "\n".join(kept) + "\n"


def padded_text(text: str) -> str:
    """The model with room after each line that has a quoted id."""
    if '"' not in text:
        return text
    prose = ("", "[TITLE]", "[LABELS]", "[BACKDROP]")
    padded = [line.text if line.section in prose else _padded(line.text) for line in lines(text)]
    return "\n".join([*padded, *text.split("\n")[len(padded) :]])


def _padded(text: str) -> str:
    """EPANET loses count at a quoted word, and reads on into the comment or an earlier line. Let it find blanks."""
    data, _, comment = text.partition(";")
    quoted = '"' in data and re.findall(r'(?<![^ \t])"[^"]*"', data)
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

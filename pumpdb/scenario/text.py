"""Users' files as text: the one place that reads their bytes and works out their encoding."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pumpdb.core.errors import InputError, did_you_mean

MEGABYTE = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_FOREIGN = r"[^\x00-\x7f]"
_HANZI = "[\u4e00-\u9fff]"


class NotTextError(InputError):
    """The file is binary. Whoever knows what it should have been can say how to get that."""


class UnsureEncodingError(InputError):
    """The file's code page cannot be told from its bytes, and the choice would change its meaning."""


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A file's content, reading no further than it takes to see that there is too much."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file.{_similar_files(path) or ' Check the path.'}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        advice = "Check the path, and close any program that holds the file."
        if not isinstance(error, ValueError) and _is_folder(path):
            reason, advice = "it is a folder", "Name a file in it."
        raise InputError(f"{path} cannot be read: {reason}. {advice}") from None
    check_size(data, str(path), max_bytes)
    return data


def opened(file: Any) -> tuple[bytes, str | None]:
    """The content and the name of an open file or an upload."""
    content = file.getvalue() if hasattr(file, "getvalue") else file.read()
    name = file.name if isinstance(getattr(file, "name", None), str) else None
    return content.encode() if isinstance(content, str) else content, name


def check_size(data: bytes, name: str, max_bytes: int) -> None:
    if len(data) > max_bytes:
        raise InputError(
            f"{name} is larger than {max_bytes // MEGABYTE} MB, the limit for this kind of file. "
            "Check that it is the right one."
        )


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _similar_files(path: Path) -> str:
    try:
        files = [other for other in path.parent.iterdir() if other.suffix]
    except OSError:
        return ""
    # Windows hides suffixes, so people leave one out, or save a file with two.
    names = [other.name for other in files if other.suffix.lower() == path.suffix.lower() or other.stem == path.name]
    return did_you_mean(path.name, [name for name in names if name.lower() == path.name.lower()] or names)


def decode(data: bytes, name: str, *, encoding: str | None = None, meaningful: Callable[[str], str] = str) -> str:
    """Text with `\\n` line ends. A byte-order mark outranks `encoding`, which outranks what the bytes suggest.

    `meaningful` strips a text of the parts, such as comments, in which a wrong guess of code page does no harm.
    """
    encoding = _marked_encoding(data) or encoding
    doubtful = None
    if encoding:
        try:
            text = data.decode(encoding)
        except UnicodeError as error:
            if _BINARY.search(data.decode(encoding, "replace")):
                raise NotTextError(f"{name} is not a text file.") from None
            line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{name}, line {line}: this is not valid {encoding}. Save the file as UTF-8.") from None
    else:
        text, doubtful = _guess(data)
    # Old editors end a file with Ctrl-Z or padding, and files joined together keep their marks.
    text = re.sub(r"\r\r\n|\r\n?", "\n", text.rstrip("\x00\x1a").replace("\ufeff", ""))
    if _BINARY.search(text):
        raise NotTextError(f"{name} is not a text file.")
    if doubtful and (doubt := re.search(doubtful, matter := meaningful(text))):
        line = matter.count("\n", 0, doubt.start()) + 1
        raise UnsureEncodingError(
            f"{name}, line {line}: the file is not UTF-8, and its code page cannot be told from its letters. "
            "Save it as UTF-8."
        )
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that accompanies every ASCII character.
    even, odd = data[0:4096:2], data[1:4096:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _guess(data: bytes) -> tuple[str, str | None]:
    """Decode as UTF-8, Windows-1252 or GBK, whichever reads like real words, with a pattern for what stays in doubt.

    Statistical detectors need prose, and these files hold a handful of words among thousands of numbers.
    """
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        pass
    try:
        chinese = data.decode("gbk")
    except UnicodeDecodeError:
        chinese = ""
    # UTF-8 with something pasted into it. A few such sequences also turn up by chance in GBK.
    mixed = data.decode("utf-8", "replace")
    broken = mixed.count("\ufffd")
    if len(re.findall(_FOREIGN, mixed)) - broken > (4 * broken if chinese else 0):
        return mixed, "\ufffd"
    western = data.decode("cp1252", "replace")
    # Western words never have four accented letters in a row, nor the odd signs that other code pages show as.
    could_be_western = not re.search("[^\x00-\x7f\xa0]{4}|[\ufffdƒ†‡ˆ‹˜¤¦¨¬¯¸]", western)
    # Read as GBK, an accented letter swallows its neighbour and makes a rare character, or one inside a Latin word.
    foreign = re.findall(_FOREIGN, chinese)
    common = sum(bool(letter.encode("gb2312", "ignore")) for letter in foreign)
    inside = re.findall(f"(?<=[A-Za-z]){_HANZI}(?=[A-Za-z])", chinese)
    in_words = sum(letter.encode("gbk").decode("cp1252", "replace").isalpha() for letter in inside)
    if common - in_words <= len(foreign) / 2:
        return western, None if could_be_western else _FOREIGN
    # Two accented letters side by side can pass for one Chinese character; anything else cannot be Western.
    either = could_be_western and all(map(str.isalpha, re.findall(_FOREIGN + "+", western)))
    return chinese, _FOREIGN if either else None

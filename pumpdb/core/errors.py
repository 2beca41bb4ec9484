"""Errors that users are meant to read. Each carries the exit status that the command line gives it."""

from collections.abc import Iterable
from difflib import get_close_matches


class PumpdbError(Exception):
    """The work failed. The message says what is wrong, where, and what to do."""

    exit_status = 1


class InputError(PumpdbError):
    """A file, name or value from the user cannot be used."""

    exit_status = 2


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean "a" or "b"?' for the nearest known words, or nothing when none is near."""
    near = get_close_matches(word, list(known), n=2, cutoff=0.5)
    return " Did you mean " + " or ".join(f'"{name}"' for name in near) + "?" if near else ""

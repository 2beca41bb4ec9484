"""The `pumpdb solve` command that searches for just what a lookup asked."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import fields

from pumpdb.core.filters import Filters, number_text, option
from pumpdb.query.lookup.pricing import Pricing
from pumpdb.store.format import paths
from pumpdb.store.format.files import read_json
from pumpdb.store.format.manifest import Manifest

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:=/\\-]+")


def solve_command(manifest: Manifest, filters: Filters, pricing: Pricing) -> str:
    file = _scenario_file(manifest)
    words = [f"./{file}" if file.startswith("-") else file, "--profile", manifest.profile]
    return shell_line(["pumpdb", "solve", *words, *filter_words(filters), *pricing.words()])


def _scenario_file(manifest: Manifest) -> str:
    """Format 1 has the name only in its copy of the scenario."""
    if manifest.source:
        return manifest.source
    record = read_json(manifest.folder / paths.SCENARIO)
    return str(record.get("source")) if isinstance(record, dict) else f"{manifest.scenario}.toml"


def filter_words(filters: Filters) -> Iterator[str]:
    """The options that give these filters."""
    for field in fields(filters):
        given = getattr(filters, field.name)
        for value in given if isinstance(given, tuple) else () if given is None else (given,):
            yield from (option(field.name), value if isinstance(value, str) else number_text(value))


def shell_line(words: Sequence[str], *, windows: bool = os.name == "nt") -> str:
    """Words quoted for this system's shell, so that a name stays one argument and runs nothing."""
    return " ".join(map(_quoted_on_windows, words)) if windows else shlex.join(words)


def _quoted_on_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Double quotes suit both cmd and PowerShell, but PowerShell would still expand these inside them.
    if set(word) & set('$`"“”„'):
        return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'

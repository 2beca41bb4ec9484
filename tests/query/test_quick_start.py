import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from pumpdb.cli.best import best
from pumpdb.cli.quick import plain_arguments

CALLS = []


def spy(**given):
    CALLS.append(given)


spy.__signature__ = best.__signature__
SPY = typer.Typer(add_completion=False)
SPY.command()(spy)
OPTIONS = [name for one in typer.main.get_command(SPY).params for name in one.opts if name.startswith("--")]
VALUES = st.sampled_from(["1", "0", "007", "2.5", "-1", "1e3", "", "json", "JSON", "mean", "a b", "--top", "1-2=3"])
PIECES = st.tuples(st.sampled_from(OPTIONS), VALUES) | st.sampled_from([("--sturdy",), ("--top=2",), ("x",), ("-h",)])


def by_typer(words):
    CALLS.clear()
    CliRunner().invoke(SPY, words)
    return CALLS


@settings(max_examples=60)
@given(st.lists(PIECES, max_size=3))
def test_what_is_read_without_typer_is_what_typer_reads(pieces):
    words = ["town", *(word for piece in pieces for word in piece)]
    if (quick := plain_arguments(best, words)) is not None:
        assert by_typer(words) == [quick]


def test_usual_lookups_are_read_without_typer(monkeypatch):
    monkeypatch.setenv("PUMPDB_WAREHOUSE", "else/where")
    line = "--profile a town --profile b --max-actions 2 --max-peak-kw 2.5 --sturdy --format csv --tariff t.csv"
    words = line.split()
    assert by_typer(words) == [plain_arguments(best, words)]


@pytest.mark.parametrize("words", ["", "a b", "a --top 0", "a --top", "a --help", "a --rank best", "a --top x"])
def test_mistakes_and_help_are_left_to_typer(words):
    assert plain_arguments(best, words.split()) is None

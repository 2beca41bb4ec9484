import pytest
from hypothesis import given
from hypothesis import strategies as some
from pumpdb_app import words
from pumpdb_app.series import day_text

from pumpdb.scenario.series.reading import read_prices
from tests.dashboard.support import shown


@pytest.mark.parametrize(
    ("amount", "currency", "text"),
    [(1234.5, "$", "$1,234.50"), (-2, "R$", "−R$2.00"), (1234.5, "EUR", "1,234.50 EUR"), (-0.001, "€", "€0.00")],
)
def test_money(amount, currency, text):
    assert words.money(amount, currency) == text


def test_a_price_keeps_four_figures_and_whole_cents():
    assert [words.price(amount, "$") for amount in (0.5, -0.18144, 3, 120.5)] == ["$0.50", "−$0.1814", "$3", "$120.50"]


@pytest.mark.parametrize("live", [":smile:", ":material/home:", ":100:", " -> ", " <= ", " -- ", "www.", "://", "@b"])
def test_what_streamlit_replaces_after_unescaping_is_parted(live):
    escaped = words.plain(f"a{live}b")
    assert live not in escaped.replace("\\", "")
    assert shown(escaped) == f"a{live}b"


def test_clock_times_are_left_whole():
    assert words.plain("17:00-21:00").replace("\\", "") == "17:00-21:00"


@given(
    some.sampled_from([1, 2, 3, 8, 24, 48]).flatmap(
        lambda count: some.lists(
            some.sampled_from([0, 1, 7, 0.125, 1.234, -0.05, 1e-5]), min_size=count, max_size=count
        )
    )
)
def test_the_editors_text_reads_back_as_the_same_day(prices):
    def by_minute(slices):
        return [slices[minute * len(slices) // 1440] for minute in range(1440)]

    assert by_minute(read_prices(day_text(prices).encode())) == by_minute(prices)

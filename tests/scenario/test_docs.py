import re
from pathlib import Path

from pumpdb.scenario.series.reading import read_prices
from pumpdb.scenario.table import KEYS

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "scenario.md").read_text(encoding="utf-8")


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.S)[1]


def test_every_key_is_documented():
    assert [key for keys in KEYS.values() for key in keys if not re.search(rf"`\[*{key}\]*`", PAGE)] == []


def test_the_examples_read_as_the_page_says(load):
    assert load(example("toml").replace("anytown.inp", "town.inp")).profile("summer").demand_scale == 1.1
    assert read_prices(example("csv").encode()) == (0.0814,) * 7 + (0.1528,) * 10 + (0.3097,) * 4 + (0.0814,) * 3

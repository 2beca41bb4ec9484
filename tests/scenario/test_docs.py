import re
from pathlib import Path

from pumpdb.scenario.series.levels import read_levels
from pumpdb.scenario.series.reading import read_prices
from pumpdb.scenario.table import KEYS

DOCS = Path(__file__).resolve().parents[2] / "docs"
SCENARIO, PRICES = ((DOCS / name).read_text(encoding="utf-8") for name in ("scenario.md", "prices.md"))


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", page, re.S)


def test_every_key_is_documented():
    assert [key for keys in KEYS.values() for key in keys if not re.search(rf"`\[*{key}\]*`", SCENARIO)] == []


def test_every_example_of_a_scenario_loads(load, tmp_path):
    (tmp_path / "day-ahead.csv").write_text("time,SE3,SE4\n00:00,80,90\n", encoding="utf-8")
    (tmp_path / "forecast.csv").write_text("time,weekday,weekend\n00:00,1.1,0.9\n", encoding="utf-8")
    whole, *parts = (load(text.replace("anytown.inp", "town.inp")) for text in examples(SCENARIO, "toml"))
    assert whole.profile("summer").demand_scale == 1.1
    assert load("") not in parts


def test_the_example_files_read_as_the_page_says():
    tariff, levels = (text.encode() for text in examples(PRICES, "csv"))
    assert read_prices(tariff) == (0.0814,) * 7 + (0.1528,) * 10 + (0.3097,) * 4 + (0.0814,) * 3
    assert read_levels(levels, ["T1", "T2"], at="04:00") == {"T1": 3.1, "T2": 2.4}

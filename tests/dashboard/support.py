"""Small real builds, the app under AppTest, and the command line to hold it against."""

import json
import re

from streamlit.testing.v1 import AppTest
from typer.testing import CliRunner

import pumpdb
from pumpdb.cli import app as command_line
from pumpdb.core.bundled import APP, SCENARIOS

ODD_SCENARIO = "*a* _b_ [c](d) <i>e :red[f] $x$ :smile: a -> b"
ODD_PROFILE = "![p](odd.png) <img src=odd.png> `q` :material/home: &amp;"
ODD_PUMPS = ["constructor", "<b>'a.b[0]\\", "**x**"]
ODD_CURRENCY = "'\\\"*€*"


def town(name="town", **keys):
    """Any Town in periods of two hours, which leaves a few thousand schedules."""
    usual = {
        "horizon": {"period_minutes": 120},
        "limits": {"max_starts": 2, "min_pressure": {"55": 42, "90": 51, "170": 30}},
        "tariff": {"prices": [0.18] * 4 + [0.35] * 4 + [0.81] * 2 + [0.18] * 2},
    }
    return pumpdb.make_scenario(keys.pop("network", SCENARIOS / "anytown.inp"), name=name, **usual | keys)


def odd_town(folder):
    """Every name that reaches the page is one that Markdown, HTML or Vega would act on."""
    text = (SCENARIOS / "anytown.inp").read_text(encoding="utf-8")
    for old, new in zip(("111", "222", "333", "265"), (*ODD_PUMPS, "_t_<u>"), strict=True):
        text = re.sub(rf"(?<!\S){old}(?!\S)", lambda _, new=new: new, text)
    (folder / "odd.inp").write_text(text, encoding="utf-8")
    tariff = {"prices": [0.2, 0.4], "currency": ODD_CURRENCY}
    profiles = [{"name": ODD_PROFILE}]
    return town(ODD_SCENARIO, network=folder / "odd.inp", horizon={"hours": 4}, tariff=tariff, profiles=profiles)


def build(scenarios, root):
    pumpdb.build(scenarios, warehouse=root, workers=1)


def opened(page="find", **link):
    link = {name: value for name, value in {"scenario": "town", **link}.items() if value is not None}
    app = AppTest.from_file(str(APP / "main.py"), default_timeout=120)
    app.query_params.update(link)
    return go(ran(app), page) if page != "find" else ran(app)


def go(app, page):
    """A browser leaves the address's parameters behind when it follows the menu."""
    app.query_params.clear()
    return ran(app.switch_page(f"screens/{page}.py"))


def ran(app):
    app = app.run()
    assert not app.exception
    return app


def shown(markdown):
    """The text that escaped Markdown puts on screen."""
    return re.sub(r"\\(.)", r"\1", markdown).replace("\u2060", "")


def said(elements):
    return " ".join(shown(element.value) for element in elements)


def figures(app):
    return {metric.label: shown(metric.value) for metric in app.metric}


def charts(app):
    return [json.loads(chart.proto.spec) for chart in app.get("vega_lite_chart")]


def drawn(chart, layer=0):
    return chart["layer"][layer]["data"]["values"]


def cli(*arguments):
    return CliRunner().invoke(command_line, list(map(str, arguments)), catch_exceptions=False)


def best(*options, scenario="town"):
    return json.loads(cli("best", scenario, "--top", 10, "--format", "json", *options).stdout)


def assert_answers(app, expected):
    """The cost, the timeline and every runner-up are the command line's."""
    first = expected[0]
    assert not app.error
    assert next(iter(figures(app).values())) == f"${first['cost']:,.2f}"
    assert f"${first['over_best']:,.2f}" in figures(app)["Your limits add"]
    assert first["schedule"] in said(app.main.caption)
    if len(expected) > 1:
        table = app.dataframe[0].value
        assert list(zip(table["schedule"], table["cost"], strict=True)) == [
            (r["schedule"], r["cost"]) for r in expected
        ]
    assert timeline_of(app) == first["pumps"]


def timeline_of(app):
    """The bars read back as each pump's 0 or 1 in each period of the town's day."""
    chart = charts(app)[0]
    rows = chart["layer"][1]["encoding"]["y"]["scale"]["domain"][1:]
    return {
        row.removeprefix("Pump "): "".join(
            str(sum(bar["Pump"] == row and bar["start"] < hour < bar["end"] for bar in drawn(chart, 1)))
            for hour in range(1, 24, 2)
        )
        for row in rows
    }

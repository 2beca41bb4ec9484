import os
import re
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from benchmarks.browser import NO_BROWSER, SCREEN, find_chromium, launched, served
from pumpdb.core.bundled import APP
from tests.dashboard.models import city, odd_town, town
from tests.dashboard.support import build

_PATIENCE_MS = 180_000
"""A search on a new machine has to compile first."""

# As `streamlit run` does, and AppTest does not.
sys.path.insert(0, str(APP))


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """A warehouse that no test changes."""
    folder = tmp_path_factory.mktemp("dashboard")
    profiles = [{"name": "base"}, {"name": "summer", "demand_scale": 1.04}]
    short = {"horizon": {"hours": 4}}
    scenarios = [
        town(profiles=profiles),
        town("capped", store={"within_percent": 3}),
        town("hopeless", **short, limits={"min_pressure": {"55": 500}}),
        odd_town(folder),
        city(folder),
    ]
    build(scenarios, folder / "warehouse")
    return folder / "warehouse"


@pytest.fixture(autouse=True)
def root(request, tmp_path, monkeypatch):
    """The stocked warehouse; or, for a test that asks, an `empty` one, a copy of its `own` or that of the `site`."""
    path = tmp_path / "new warehouse" if "empty" in request.fixturenames else request.getfixturevalue("stocked")
    if "own" in request.fixturenames:
        path = shutil.copytree(path, tmp_path / "own warehouse")
    if "site" in request.fixturenames:
        path = request.getfixturevalue("site").warehouse
    monkeypatch.setenv("PUMPDB_DASHBOARD_CHANGES", "yes")
    monkeypatch.setenv("PUMPDB_DASHBOARD_SEARCHES", "1")
    monkeypatch.setenv("PUMPDB_WAREHOUSE", str(path))
    return path


@pytest.fixture
def empty(root):
    return root


@pytest.fixture
def own(root):
    return root


@pytest.fixture(scope="package")
def browser():
    if not (chromium := find_chromium()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"The dashboard needs a browser: {NO_BROWSER}.")
    with launched(chromium) as browser:
        yield browser


@pytest.fixture(scope="package")
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=_PATIENCE_MS)
    return expect


class Site(NamedTuple):
    url: str
    warehouse: Path


@pytest.fixture(scope="package")
def site(browser, stocked, tmp_path_factory):
    """`pumpdb dashboard` on a copy of the stocked warehouse."""
    copy = shutil.copytree(stocked, tmp_path_factory.mktemp("served") / "warehouse")
    with served(copy, "--max-searches", "1") as url:
        yield Site(url, copy)


@pytest.fixture
def visit(browser, site):
    """Opens an address as a new visitor. No plan is in force at first.

    A page may ask for nothing but the app itself, and no script on it may fail.
    """
    shutil.rmtree(site.warehouse / "plans", ignore_errors=True)
    faults, pages = [], []
    with ExitStack() as contexts:

        def visit(address, url=site.url):
            context = contexts.enter_context(browser.new_context(viewport=SCREEN))
            context.set_default_timeout(_PATIENCE_MS)
            elsewhere = re.compile(rf"^(?!(blob:)?{re.escape(url)})|^[^?]*odd\.png")
            context.route(elsewhere, lambda route: (faults.append(route.request.url), route.abort()))
            pages.append(page := context.new_page())
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.goto(url + address)
            return page

        yield visit
        assert not [page for page in pages if not page.is_closed() and page.get_by_test_id("stException").count()]
    assert not faults

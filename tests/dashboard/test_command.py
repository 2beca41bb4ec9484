import os
import socket

import pytest
from streamlit import config, net_util
from streamlit.web import bootstrap

from benchmarks.browser import free_port
from pumpdb.cli import dashboard
from tests.dashboard.support import cli


@pytest.fixture
def settings(monkeypatch):
    """Streamlit's options at the moment when it would begin to serve."""
    found = {}
    monkeypatch.setattr(
        bootstrap, "run", lambda *_: found.update({k: config.get_option(k) for k in config._config_options})
    )
    monkeypatch.setattr(dashboard, "_announce", lambda *_: None)
    for owner, name in ((config, "_config_options"), (config, "_main_script_path")):
        monkeypatch.setattr(owner, name, getattr(owner, name))
    for name in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, name, lambda: "looked up")
    return found


def test_it_is_private_whatever_the_environment_says(settings, monkeypatch):
    monkeypatch.setenv("STREAMLIT_BROWSER_GATHER_USAGE_STATS", "true")
    monkeypatch.setenv("STREAMLIT_SERVER_ADDRESS", "0.0.0.0")
    monkeypatch.setenv("STREAMLIT_SERVER_HEADLESS", "false")
    assert cli("dashboard", "--port", port := free_port()).exit_code == 0
    assert (settings["server.address"], settings["server.port"]) == ("127.0.0.1", port)
    assert settings["browser.gatherUsageStats"] is False
    assert settings["server.headless"] is True
    assert set(settings["server.allowedHosts"]) == {"localhost", "127.0.0.1"}
    assert settings["client.toolbarMode"] == "viewer"
    assert net_util.get_external_ip() is net_util.get_internal_ip() is None


def test_opening_it_to_others_warns(settings, monkeypatch):
    monkeypatch.setattr(dashboard, "_free_address", lambda host, port: host)
    assert "There is no log-in" in cli("dashboard", "--host", "0.0.0.0").stderr
    assert settings["server.address"] == "0.0.0.0"


@pytest.mark.parametrize(
    ("options", "proxy", "changes"),
    [
        ((), None, "yes"),
        (("--lookup-only",), None, "no"),
        (("--host", "0.0.0.0"), None, "no"),
        (("--host", "0.0.0.0", "--allow-changes"), None, "yes"),
        ((), "pumps.example", "no"),
    ],
)
def test_beyond_this_machine_it_only_looks_up_unless_told(settings, monkeypatch, options, proxy, changes):
    monkeypatch.setattr(dashboard, "_free_address", lambda host, port: host.replace("localhost", "127.0.0.1"))
    monkeypatch.setenv("PUMPDB_DASHBOARD_CHANGES", {"yes": "no", "no": "yes"}[changes])
    if proxy:
        monkeypatch.setenv("STREAMLIT_SERVER_ALLOWED_HOSTS", proxy)
    said = cli("dashboard", *options).stderr
    assert os.environ["PUMPDB_DASHBOARD_CHANGES"] == changes
    assert ("change the plan in force" in said) == ("--allow-changes" in options)


def test_a_busy_port_is_one_message(settings):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = cli("dashboard", "--port", port := busy.getsockname()[1])
    assert result.exit_code == 1
    assert f"Port {port} is in use" in result.stderr
    assert not settings


def test_bad_input_is_refused(settings, tmp_path):
    (file := tmp_path / "catalog.duckdb").touch()
    for options, message in (
        (("--warehouse", file), "is a file"),
        (("--host", ""), "--host"),
        (("--port", 0), "--port"),
        (("--max-searches", 0), "--max-searches"),
    ):
        result = cli("dashboard", *options)
        assert (result.exit_code, message in result.stderr) == (2, True)
    assert not settings

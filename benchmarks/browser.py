"""The dashboard as `pumpdb dashboard` serves it, and a real browser to look at it with. The tests use these too."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Locator, Page

SCREEN = {"width": 1366, "height": 768}
NO_BROWSER = "no chromium is on PATH, and PUMPDB_CHROMIUM names none"
_QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)


def find_chromium() -> str | None:
    named = os.environ.get("PUMPDB_CHROMIUM")
    names = [named] if named else ["chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


@contextmanager
def served(warehouse: Path, *options: str) -> Iterator[str]:
    """The dashboard's address. It runs outside the checkout, so that it is the installed package that serves."""
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "pumpdb",
        "dashboard",
        "--port",
        str(port),
        "--warehouse",
        str(warehouse.resolve()),
        *options,
    ]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log"
        with log.open("wb") as output:
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            deadline, url = time.monotonic() + 120, f"http://localhost:{port}"
            while url.encode() not in log.read_bytes():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise subprocess.SubprocessError(f"The dashboard did not start:\n{log.read_text(errors='replace')}")
                time.sleep(0.1)
            yield url
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def launched(chromium: str) -> Iterator["Browser"]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=_QUIET) as browser:
        yield browser


def choose(page: "Page", label: str, option: str) -> None:
    """Pick from one of the sidebar's lists."""
    option_of(page, label, option).click()


def option_of(page: "Page", label: str, option: str) -> "Locator":
    """Open one of the sidebar's lists."""
    box = page.get_by_role("combobox", name=label)
    # An open list closes when the sidebar scrolls, so the scrolling has to be over first.
    box.scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box.click()
    return page.get_by_role("option", name=option, exact=True)

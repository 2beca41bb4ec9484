"""`pumpdb dashboard`."""

import errno
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from ipaddress import ip_address
from typing import Annotated

import typer

from pumpdb.cli.common import DEFAULT_WAREHOUSE, WarehouseOption, note
from pumpdb.core.bundled import APP
from pumpdb.core.errors import InputError, PumpdbError


def dashboard(
    port: Annotated[int, typer.Option("--port", min=1, max=65535, metavar="N", help="The port to listen on.")] = 8501,
    host: Annotated[
        str,
        typer.Option("--host", metavar="ADDRESS", help="0.0.0.0 lets other machines in. There is no log-in."),
    ] = "localhost",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser, when run from a terminal.")] = True,
    changes: Annotated[
        bool | None,
        typer.Option(
            "--allow-changes/--lookup-only",
            help="Whether visitors may put plans in force and start searches. Default: only on this machine.",
            show_default=False,
        ),
    ] = None,
    max_searches: Annotated[
        int, typer.Option("--max-searches", min=1, max=64, metavar="N", help="How many searches may run at once.")
    ] = 2,
    warehouse: WarehouseOption = DEFAULT_WAREHOUSE,
) -> None:
    """Serve the operators' dashboard until Ctrl-C.

    It listens on this machine alone unless --host says otherwise, and sends nothing to anyone.

    Example: pumpdb dashboard --port 8600
    """
    warehouse = warehouse.expanduser().resolve()
    if warehouse.exists() and not warehouse.is_dir():
        raise InputError(f"{warehouse} is a file. Give --warehouse the warehouse's folder.")
    address = _free_address(host, port)
    flags = [
        f"--server.address={address}",
        f"--server.port={port}",
        # Headless, Streamlit neither asks for an e-mail address nor writes to the user's home.
        "--server.headless=true",
        "--browser.gatherUsageStats=false",
        "--logger.hideWelcomeMessage=true",
        "--logger.level=warning",
        "--global.developmentMode=false",
        # Streamlit sends only a reference to a large chart that the browser says it holds. After two quick moves the
        # browser may have dropped it meanwhile, and the page then dies with "Connection error". So nothing is large.
        f"--global.minCachedMessageSize={sys.maxsize}",
    ]
    # Names are listed for a proxy, which serves the dashboard beyond this machine too.
    local = ip_address(address).is_loopback and "STREAMLIT_SERVER_ALLOWED_HOSTS" not in os.environ
    changes = local if changes is None else changes
    if not ip_address(address).is_loopback:
        can = "read the warehouse, change the plan in force and start searches" if changes else "read the warehouse"
        note(f"Warning: anyone who can reach {host} on port {port} can {can}. There is no log-in.")
    if local:
        # A web page elsewhere could otherwise read the warehouse by pointing a name of its own at this machine.
        flags += [f"--server.allowedHosts={name}" for name in dict.fromkeys(("localhost", address, host))]
    os.environ["PUMPDB_WAREHOUSE"] = str(warehouse)
    os.environ["PUMPDB_DASHBOARD_CHANGES"] = "yes" if changes else "no"
    os.environ["PUMPDB_DASHBOARD_SEARCHES"] = str(max_searches)
    opens = browser and sys.stderr.isatty()
    threading.Thread(target=_announce, args=(host, address, port, opens), daemon=True).start()
    _serve(flags)


def _free_address(host: str, port: int) -> str:
    """The address that `host` stands for, once it is known that the port can be had there."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if not host.strip():
            raise OSError(errno.EADDRNOTAVAIL, "no address")
        with socket.create_server(("127.0.0.1" if host == "localhost" else host, port), family=family) as trial:
            return trial.getsockname()[0]
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            raise PumpdbError(
                f"Port {port} is in use, perhaps by a dashboard that is already running. "
                f"Stop that program, or choose another port, such as --port {port % 65535 + 1}."
            ) from None
        if code == errno.EACCES:
            raise PumpdbError(f"This user may not listen on port {port}. Choose another --port, above 1023.") from None
        raise InputError(f'--host "{host}" is not an address of this machine. Give one, or leave --host out.') from None


def _announce(host: str, address: str, port: int, opens: bool) -> None:
    """Give the address only once it answers."""
    if ip_address(address).is_unspecified:
        host, address = "localhost", "::1" if ":" in address else "127.0.0.1"
    while True:
        with suppress(OSError), socket.create_connection((address, port), timeout=1):
            break
        time.sleep(0.1)
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    note(f"The dashboard is at {url}\nIt reads {os.environ['PUMPDB_WAREHOUSE']}. Ctrl-C stops it.")
    if opens:
        typer.launch(url)


def _serve(flags: list[str]) -> None:
    from streamlit import net_util
    from streamlit.web import cli

    # To judge a request from another origin, Streamlit would ask a public service for this machine's address, and
    # no setting stops it. Without an answer it refuses the request, which is what is wanted.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    cli.main(["run", str(APP / "main.py"), *flags], prog_name="streamlit", standalone_mode=False)

"""WNTR, which is installed with pumpdb only where it has a wheel."""

from importlib.util import find_spec

from pumpdb.core.errors import InputError


def require_wntr(feature: str) -> None:
    """Say how to get WNTR if it is absent. It is not imported, which takes seconds."""
    if find_spec("wntr") is None:
        raise InputError(
            f"{feature} needs WNTR, which is not installed. Run `pip install wntr six`. On Python 3.14 or later that "
            "takes a C++ compiler; without one, install pumpdb on Python 3.13."
        )

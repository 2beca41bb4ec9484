"""Import paths that a release had for public names, and that programs written against it may still use."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

HOMES = {
    "pumpdb.clock": ("core.clock",),
    "pumpdb.errors": ("core.errors",),
    "pumpdb.explanation": ("api.explain",),
    "pumpdb.export": ("api.export",),
    "pumpdb.ranking": ("core.ranking",),
    "pumpdb.solving": ("api.solve",),
    "pumpdb.template": ("api.init",),
    "pumpdb.batch.building": ("api.build",),
    "pumpdb.batch.demonstration": ("api.demo",),
    "pumpdb.batch.sizing": ("api.check", "batch.estimates"),
    "pumpdb.batch.upkeep": ("api.list", "api.remove"),
    "pumpdb.batch.verifying": ("api.verify",),
    "pumpdb.query.examples": ("query.sql.examples",),
    "pumpdb.query.filters": ("core.filters",),
    "pumpdb.query.forecast": ("query.analysis.forecast",),
    "pumpdb.store.manifest": ("store.format.manifest",),
}
"""Each such module, and those that hold its names now."""


class _Redirector:
    """Python's finder and loader protocols. It is asked last, so only for modules that have no file."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in HOMES[module.__name__]:
            names = vars(import_module(f"pumpdb.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Redirector())

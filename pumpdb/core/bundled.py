"""Where the folders that ship beside the code are: inside an installed wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

APP = _ROOT / "app"
SCENARIOS = _ROOT / "scenarios"
ANALYSES = _ROOT / "warehouse" / "analyses"

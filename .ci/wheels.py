"""Check that the locked versions install from wheels alone on every machine that docs/install.md says is served."""

import os
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MACHINES = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-manylinux_2_28")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
OLDEST_MACOS = "14.0"


def pins(text: str) -> set[str]:
    return set(re.findall(r"(?m)^\S+==\S+", text))


def fault(machine: str, python: str) -> str | None:
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--extra", "cluster"]
    command += ["--constraints", "constraints.txt", "--only-binary", ":all:", "--no-python-downloads"]
    command += ["--python-platform", machine, "--python-version", python]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        return done.stderr
    unlocked = pins(done.stdout) - pins((ROOT / "constraints.txt").read_text())
    return f"constraints.txt lacks {', '.join(sorted(unlocked))}. Run `make lock`." if unlocked else None


def main() -> int:
    faults = 0
    for machine, python in product(MACHINES, PYTHONS):
        found = fault(machine, python)
        print(f"{machine}, Python {python}: {found or 'wheels for everything'}")
        faults += bool(found)
    return min(faults, 1)


if __name__ == "__main__":
    sys.exit(main())

"""Makes every page of `results/`, or those named: python3 benches/results.py [PAGE ...]

With `SOFTARM` set to a program, that one is measured, and nothing is built.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import adaptive
import catching
import commissioning
import experiments
import identification
import package
import solvers
import speed
import sweeps
import tuning
from common import RESULTS, ROOT

import examples

PAGES: dict[str, Callable[[Path], str]] = {
    "tuning": tuning.page,
    "tracking": experiments.tracking,
    "preview": experiments.preview,
    "adaptive": adaptive.page,
    "examples": examples.page,
    "catching": catching.page,
    "limits": catching.limits,
    "mujoco": experiments.mujoco,
    "identification": identification.page,
    "recordings": experiments.recordings,
    "solvers": solvers.page,
    "sweeps": sweeps.page,
    "python": package.page,
    "commissioning": commissioning.page,
    "emulated": speed.emulated,
    "viewer": speed.viewer,
}


def build() -> None:
    if "SOFTARM" in os.environ:
        return
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PAGES):
        sys.exit(f"unknown: {', '.join(unknown)}; the pages are {', '.join(PAGES)}")
    build()
    for name in names or PAGES:
        print(f"{name} ...", flush=True)
        with tempfile.TemporaryDirectory() as work:
            if name in ("recordings", "catching", "identification") and not experiments.DATA.exists():
                print("skipped: the recordings are not in ../shared/data")
            else:
                page = PAGES[name](Path(work))
                footer = f"\nMade by `python3 benches/results.py {name}`.\n"
                (RESULTS / f"{name}.md").write_text(page + footer, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])

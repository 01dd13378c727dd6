"""Speed, as ratios measured in one run. Run it on a quiet machine, through `benches/results.py`."""

import os
import re
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from common import PROGRAM, ROOT, machine, rows, softarm, table


@contextmanager
def emulator(rig: Path, *flags: str) -> Iterator[None]:
    with subprocess.Popen([PROGRAM, "emulate", "--write-rig", rig, *flags], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None and server.stdout.readline(), "the emulator did not start"
            yield
        finally:
            server.terminate()


def on_equipment(work: Path, device: str, rate: int, chambers: int, cameras: int) -> list[str]:
    rig, out = work / f"{device}-{rate}-{cameras}.toml", work / f"{device}-{rate}-{cameras}"
    with emulator(rig, "--device", device, "--chambers", str(chambers), "--camera-hz", str(cameras)):
        rig.write_text(re.sub(r"rate_hz = \d+", f"rate_hz = {rate}", rig.read_text()))
        command = [str(PROGRAM), "bench", "--controller", "offset-free", "--rig", str(rig), "--yes", "--out", str(out)]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
    setup = [f"`{device}`", str(rate), str(chambers), str(cameras)]
    if run.returncode != 0:
        limit = re.search(r"limits\.max_(oscillation|tilt)_deg", run.stderr)
        assert limit, run.stderr
        return [*setup, f"tripped: {limit[1]}", "", ""]
    summary, timing = rows(out / "summary.csv")[0], rows(out / "timing.csv")[0]
    errors = [f"{float(summary[column]):.2f}°" for column in ("rmse_deg", "max_offset_deg")]
    return [*setup, *errors, timing["transducer_probe_count"]]


# Device, its rate in Hz, chambers, and the cameras' rate in Hz.
EQUIPMENT = [
    ("labjack", 200, 3, 200),
    ("wago", 200, 3, 60),
    ("wago", 200, 3, 360),
    ("arduino", 200, 4, 200),
    ("arduino", 50, 3, 120),
    ("ctrl_p", 50, 3, 200),
    ("festo_vppm", 100, 3, 200),
    ("festo_vtem", 100, 4, 200),
]


def emulated(work: Path) -> str:
    rig, runs = work / "rig.toml", ["--controller", "offset-free", "--seeds", "7"]
    with emulator(rig, "--mocap", "natnet"):
        softarm("bench", *runs, "--rig", rig, "--yes", "--out", work / "emulated")
        softarm("sweep", "--controller", "offset-free", "--throws", 15, "--rig", rig, "--yes", "--out", work / "throws")
    with ThreadPoolExecutor(4) as pool:
        equipment = list(pool.map(lambda setup: on_equipment(work, *setup), EQUIPMENT))
    softarm("bench", *runs, "--out", work / "simulated")
    real, ideal = (float(rows(work / name / "summary.csv")[0]["rmse_deg"]) for name in ("emulated", "simulated"))
    timing, throws = rows(work / "emulated" / "timing.csv")[0], rows(work / "throws" / "summary.csv")[0]
    jitter = " / ".join(f"{float(timing[f'jitter_{part}_us']):.0f}" for part in ("median", "p99", "max"))
    body = [
        ["RMSE through `emulate`", f"{real:.2f}°"],
        ["RMSE simulated", f"{ideal:.2f}°"],
        ["Difference", f"{real / ideal - 1:+.0%}"],
        ["Missed deadlines", f"{timing['missed_deadline_count']} of {timing['cycle_count']}"],
        ["Jitter of the worst run: median / 99 % / largest", f"{jitter} µs"],
        [
            "Balls caught, of those that met the sphere",
            f"{throws['caught']} of {int(throws['throws']) - int(throws['excluded'])}",
        ],
    ]
    return f"""# The hardware chain, through `emulate`

`offset-free` on `ramp_steps_sines`, seeds 1 to 7 (over five minutes), with flow valves over Modbus TCP and NatNet on
loopback. On {machine()}, with real-time priority in {timing["real_time_run_count"]} of the 7 runs. No physical arm was involved.

{table(["", "measured"], body)}
The same controller and weights on other emulated equipment, seed 1. Probes are counted only where this program runs the
pressure loops. The weights are the built-in ones, which have little margin for the delay of slow devices and cameras.

{table(["device", "its rate (Hz)", "chambers", "cameras (Hz)", "RMSE", "largest offset", "probes"], equipment)}"""


def viewer(work: Path) -> str:
    target = {"CARGO_TARGET_DIR": f"{PROGRAM.parent.parent}-viewer"}
    command = ["cargo", "run", "--release", "--features", "viewer", "--", "view", "--at", "20", "--pictures", "10"]
    command += ["--screenshot", str(work / "frame.png")]
    printed = subprocess.run(command, cwd=ROOT, env=os.environ | target, check=True, stdout=subprocess.PIPE, text=True)
    simulation, panels = map(float, re.findall(r"([\d.]+) ms", printed.stdout.splitlines()[-1]))
    body = [["Simulation of six arms, mean", f"{simulation:.2f}"], ["Plots and panels, median", f"{panels:.2f}"]]
    body.append(["Together", f"{simulation + panels:.2f}"])
    return f"""# Cost of a viewer frame, apart from drawing

`catch` at 1280×720, for a frame of 1/60 s. On {machine()}, which also did the drawing, in software.

{table(["", "ms"], body)}"""

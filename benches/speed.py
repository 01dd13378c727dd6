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
            # A virtual machine can lose half a second's deadlines to its neighbours. That belongs in the table.
            rig.write_text(rig.read_text().replace("[limits]", "[limits]\nmax_missed_per_s = 200"))
            yield
        finally:
            server.terminate()


@contextmanager
def awake_cores() -> Iterator[None]:
    """A virtual machine's idle core can take milliseconds to wake. These loops give way to any other program at once."""
    loop = ["chrt", "--idle", "0", "sh", "-c", "while :; do :; done"]
    loops = [subprocess.Popen(loop) for _ in range(os.cpu_count() or 1)]
    try:
        yield
    finally:
        for process in loops:
            process.kill()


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


def stolen_seconds() -> float:
    """Processor time that the host of a virtual machine has taken from it so far."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def beside_simulation(work: Path, rig: Path, seed: int) -> list[str]:
    bench = ["bench", "--controller", "offset-free", "--seeds", "1", "--seed", str(seed)]
    real, ideal = work / f"emulated-{seed}", work / f"simulated-{seed}"
    before = stolen_seconds()
    softarm(*bench, "--rig", rig, "--yes", "--out", real)
    stolen = stolen_seconds() - before
    softarm(*bench, "--out", ideal)
    timing = rows(real / "timing.csv")[0]
    assert timing["real_time_run_count"] == "1", "real-time priority was not granted"
    errors = [f"{float(rows(out / 'summary.csv')[0]['rmse_deg']):.2f}°" for out in (ideal, real)]
    missed = f"{timing['missed_deadline_count']} of {timing['cycle_count']}"
    jitter = " / ".join(f"{float(timing[f'jitter_{part}_us']):.0f}" for part in ("median", "p99", "max"))
    return [str(seed), *errors, missed, jitter, f"{stolen:.1f}"]


@awake_cores()
def emulated(work: Path) -> str:
    rig = work / "rig.toml"
    with emulator(rig, "--mocap", "natnet"):
        runs = [beside_simulation(work, rig, seed) for seed in range(1, 8)]
        softarm("sweep", "--controller", "offset-free", "--throws", 15, "--rig", rig, "--yes", "--out", work / "throws")
    with ThreadPoolExecutor(4) as pool:
        equipment = list(pool.map(lambda setup: on_equipment(work, *setup), EQUIPMENT))
    throws = rows(work / "throws" / "summary.csv")[0]
    head = [
        "seed",
        "RMSE simulated",
        "emulated",
        "missed deadlines",
        "jitter: median / 99 % / largest (µs)",
        "stolen (s)",
    ]
    return f"""# The hardware chain, through `emulate`

`offset-free` on `ramp_steps_sines`, with flow valves over Modbus TCP and NatNet on loopback. No physical arm was involved.
The limits are those that `emulate` writes, except that missed deadlines are only counted. On {machine()}, with
real-time priority. That is a virtual machine: loops of the lowest priority keep its cores awake, and the last column is the
processor time that its host took away.

{table(head, runs)}
It caught {throws["caught"]} of the {int(throws["throws"]) - int(throws["excluded"])} balls that met the sphere.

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

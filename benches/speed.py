"""Speed, as ratios measured in one run. Run it on a quiet machine, through `benches/results.py`."""

import json
import os
import re
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import clarabel
import daqp
import numpy as np
import osqp
from common import PROGRAM, ROOT, machine, peak_memory_mb, rows, softarm, table
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]
Solve = Callable[[Array], Any]
REPEATS = 5


def peers(hessian: Array, constraints: Array, lower: Array, upper: Array) -> dict[str, Solve]:
    """Each solver is set up once, then given a new gradient; those that can, warm-start."""
    zero, triangle = np.zeros(len(hessian)), sparse.triu(hessian, format="csc")
    active_set = daqp.Model()
    active_set.setup(hessian, zero, constraints, upper, lower, np.zeros(len(upper), dtype=np.intc))
    splitting = osqp.OSQP()
    splitting.setup(
        triangle, zero, sparse.csc_matrix(constraints), lower, upper, eps_abs=1e-6, eps_rel=1e-6, verbose=False
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.presolve_enable = False, False
    sides, bounds = sparse.csc_matrix(np.vstack([constraints, -constraints])), np.concatenate([upper, -lower])
    interior = clarabel.DefaultSolver(triangle, zero, sides, bounds, [clarabel.NonnegativeConeT(len(bounds))], settings)

    def with_daqp(gradient: Array) -> Any:
        active_set.update(f=gradient)
        return active_set.solve()[0]

    def with_osqp(gradient: Array) -> Any:
        splitting.update(q=gradient)
        return splitting.solve(raise_error=False).x

    def with_clarabel(gradient: Array) -> Any:
        interior.update(q=gradient)
        return interior.solve().x

    return {"DAQP": with_daqp, "OSQP": with_osqp, "Clarabel": with_clarabel}


def solver_table(work: Path, title: str, *flags: str) -> str:
    work.mkdir()
    bench = ["bench", "--controller", "offset-free", "--seeds", "1", "--threads", "1", *flags]
    softarm(*bench, "--dump-qp", work / "qp.json", "--out", work / "dump")
    dump = json.loads((work / "qp.json").read_text())
    problem = [np.array(dump[key]) for key in ("hessian", "constraints", "lower", "upper")]
    gradients, solutions = (np.array([step[key] for step in dump["steps"]]) for key in ("gradient", "solution"))
    constrained = np.mean(np.abs(solutions @ problem[1].T).max(axis=1) > problem[3][0] - 1e-8)

    timings = []
    for repeat in range(REPEATS):
        softarm(*bench, "--out", work / str(repeat))
        timing = rows(work / str(repeat) / "timing.csv")[0]
        timings.append([float(timing["step_median_us"]), float(timing["step_p99_us"])])
    own = np.median(timings, axis=0)
    body = [["`fast`, the whole controller step", f"{own[0]:.1f}", f"{own[1]:.1f}", "", "", ""]]
    for name, solve in peers(*problem).items():
        passes, worst = [], 0.0
        for _ in range(REPEATS if name == "DAQP" else 1):
            durations = []
            for gradient, solution in zip(gradients, solutions, strict=True):
                started = time.perf_counter_ns()
                answer = solve(gradient)
                durations.append((time.perf_counter_ns() - started) / 1e3)
                worst = float(np.max([worst, np.abs(answer - solution).max()]))
            passes.append(np.percentile(durations, [50, 99]))
        theirs = np.median(passes, axis=0)
        ratios = [f"{ratio:.1f}×" for ratio in theirs / own]
        body.append([f"{name}, update and solve", f"{theirs[0]:.0f}", f"{theirs[1]:.0f}", *ratios, f"{worst:.0e}"])
    header = ["", "median (µs)", "99 % (µs)", "ratio, median", "ratio, 99 %", "largest difference (bar)"]
    return f"{title}: {len(gradients)} problems, {constrained:.0%} with active constraints.\n\n{table(header, body)}"


def solvers(work: Path) -> str:
    memory = peak_memory_mb("bench", "--threads", 1, "--out", work / "default")
    timing = rows(work / "default" / "timing.csv")
    columns = ["controller", "step_median_us", "step_p99_us", "real_time_factor"]
    softarm("bench", "--scenario", "stiffness", "--controller", "preview", "--threads", 1, "--out", work / "stiff")
    longest = rows(work / "stiff" / "timing.csv")[0]["step_max_us"]
    return f"""# Speed of the controller

On {machine()}. The peers run through their Python bindings, whose call overhead is in their times.

{solver_table(work / "paper", "`ramp_steps_sines`")}
{solver_table(work / "saturated", "`beyond_reach`", "--scenario", "beyond_reach")}
The default bench on one core, traces included, peaks at {memory:.0f} MB:

{table(columns, [[row[column] for column in columns] for row in timing])}
The longest step of `preview` in `stiffness`, where it changes models, takes {float(longest):.0f} µs of its 20 ms.
"""


def sweeps(work: Path) -> str:
    def timed(name: str, throws: int, *flags: object) -> dict[str, float]:
        file = work / f"{name}.csv"
        softarm(
            "sweep", "--controller", "offset-free", "--throws", throws, *flags, "--timing", file, "--out", work / name
        )
        figures = {key: float(value) for key, value in rows(file)[0].items()}
        return figures | {"rate": figures["throws"] / figures["wall_s"]}

    one, two = timed("one", 1000, "--threads", 1), timed("two", 1000, "--threads", 2)
    slow = timed("clarabel", 20, "--threads", 1, "--solver", "clarabel")
    body = [
        ["Throws per second, one thread", f"{one['rate']:.0f}"],
        ["Against `--solver clarabel`", f"{one['rate'] / slow['rate']:.0f}×"],
        ["Two threads against one", f"{two['rate'] / one['rate']:.2f}×"],
        ["Our own time against Rapier's", f"{one['busy_s'] / one['rapier_s'] - 1:.2f}×"],
    ]
    coarse = ["--set", "ball.step_ms=2.5"]
    for throws in (10_000, 100_000):
        memory = peak_memory_mb(
            "sweep", "--controller", "offset-free", "--throws", throws, *coarse, "--out", work / str(throws)
        )
        body.append([f"Peak memory, {throws:,} throws (2.5 ms ball step)", f"{memory:.0f} MB"])
    return f"# Speed of sweeps\n\n`catch` with `offset-free`, on {machine()}.\n\n{table(['', 'measured'], body)}"


def emulated(work: Path) -> str:
    rig, runs = work / "rig.toml", ["--controller", "offset-free", "--seeds", "7"]
    with subprocess.Popen(
        [PROGRAM, "emulate", "--write-rig", rig, "--mocap", "natnet"], stdout=subprocess.PIPE
    ) as server:
        try:
            assert server.stdout is not None and server.stdout.readline(), "the emulator did not start"
            softarm("bench", *runs, "--rig", rig, "--yes", "--out", work / "emulated")
            softarm(
                "sweep", "--controller", "offset-free", "--throws", 15, "--rig", rig, "--yes", "--out", work / "throws"
            )
        finally:
            server.terminate()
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
loopback. On {machine()}, with no real-time scheduling. No physical arm was involved.

{table(["", "measured"], body)}"""


def viewer(work: Path) -> str:
    target = {"CARGO_TARGET_DIR": f"{PROGRAM.parent.parent}-viewer"}
    command = ["cargo", "run", "--release", "--features", "viewer", "--", "view", "--at", "20", "--pictures", "10"]
    command += ["--screenshot", str(work / "frame.png")]
    printed = subprocess.run(command, cwd=ROOT, env=os.environ | target, check=True, stdout=subprocess.PIPE, text=True)
    simulation, panels = map(float, re.findall(r"([\d.]+) ms", printed.stdout.splitlines()[-1]))
    body = [["Simulation of four arms, mean", f"{simulation:.2f}"], ["Plots and panels, median", f"{panels:.2f}"]]
    body.append(["Together", f"{simulation + panels:.2f}"])
    return f"""# Cost of a viewer frame, apart from drawing

`catch` at 1280×720, for a frame of 1/60 s. On {machine()}, which also did the drawing, in software.

{table(["", "ms"], body)}"""

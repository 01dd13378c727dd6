"""`adaptive` from `identify` alone: on rods, chains and random arms against a tuned `pid`, and on the built-in arm."""

import json
import statistics
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from adaptive_arms import Arm, badly_watched, continua, random_arm
from common import ROOT, Row, rows, settings, softarm, table

EXAMPLES = ROOT / "examples"
# The design used the random arms 1 to 100, 300 to 400 and 1000 to 1013, and the seeds 700 to 703.
RANDOM_ARMS = range(101, 201)
# Tuning takes most of the time, so of the random arms `pid` runs on the first few.
PID_ARMS = 4
TUNING = ["tune.evaluations=1000", "tune.seeds=4"]
GENTLE = """version = 1
name = "gentle"
run = { seeds = 1, margins = "never" }
tracking.segments = [
  { kind = "ramps", duration_s = 12.0, amplitude_deg = 15.0, speed_deg_s = [20.0, 60.0], pause_s = 0.3 },
  { kind = "steps", count = 5, amplitude_deg = 15.0, rise_s = 0.6, hold_s = 4.2 },
  { kind = "sines", duration_s = 12.0, amplitude_deg = 8.0, frequencies_hz = [0.25, 0.5, 1.0] },
]
"""
LIGHT = ["arm.length_m=0.16", "arm.link_mass_kg=0.04", "arm.tip_mass_kg=0.005"]
CHANGES = {
    "nothing": [],
    **{f"{late} ms late throughout": [f"sensors.latency_ms={late}"] for late in (0, 35, 55)},
    "15 ms, then 55 ms": ["events=[{kind='latency', at_s=20.0, latency_ms=55.0}]"],
    "55 ms, then none": ["sensors.latency_ms=55", "events=[{kind='latency', at_s=20.0, latency_ms=0.0}]"],
    "40 g on the tip": ["events=[{kind='payload', at_s=20.0, mass_kg=0.04}]"],
    "a leak in A": ["events=[{kind='leak', at_s=20.0, actuator='a', conductance_l_s_bar=0.3}]"],
}


@dataclass
class Outcome:
    arm: Arm
    adaptive: Row | None
    """`None` if `identify` gave no model."""
    pid: Row | None


def run(command: str, out: Path, *flags: object) -> Path:
    """A finished folder is used again."""
    if not (out / "report.html").exists():
        softarm(command, *flags, "--out", out)
    return out


def bench(out: Path, *flags: object) -> list[Row]:
    return rows(run("bench", out, *flags) / "summary.csv")


def rmse(row: Row | None, column: str = "rmse_deg") -> str:
    """Marked if a run was unstable, or backed off."""
    if row is None:
        return ""
    return f"{float(row[column]):.2f}" + ("†" if int(row["unstable_runs"]) else "‡" if int(row["back_offs"]) else "")


def try_arm(work: Path, arm: Arm, with_pid: bool) -> Outcome:
    work.mkdir(parents=True, exist_ok=True)
    (work / "gentle.toml").write_text(GENTLE, encoding="utf-8")
    rig: list[object] = []
    if arm.command:
        command = json.dumps([sys.executable, str(EXAMPLES / arm.command[0]), *arm.command[1:]])
        text = f'version = 1\nkind = "process"\ntimeout_s = 120.0\ncommand = {command}\n'
        (work / "rig.toml").write_text(text, encoding="utf-8")
        rig = ["--rig", work / "rig.toml"]
    try:
        model = run("identify", work / "model", "--scenario", work / "gentle.toml", *settings(arm.keys), *rig)
    except subprocess.CalledProcessError:
        return Outcome(arm, None, None)
    flags = ["--scenario", model / "scenario.toml", *rig]
    adaptive = bench(work / "adaptive", *flags, "--controller", "adaptive")[0]
    if not with_pid:
        return Outcome(arm, adaptive, None)
    tuned = run("tune", work / "tuned", *flags, "--controller", "pid", *settings(TUNING))
    pid = bench(work / "pid", "--scenario", tuned / "scenario.toml", *rig, "--controller", "pid")[0]
    return Outcome(arm, adaptive, pid)


def one_by_one(outcomes: list[Outcome]) -> str:
    columns = 3 if any(each.pid for each in outcomes) else 2
    body = [[each.arm.label, rmse(each.adaptive) or "no model", rmse(each.pid)][:columns] for each in outcomes]
    return table(["RMSE (°)", "`adaptive`", "tuned `pid`"][:columns], body)


def by_kind(outcomes: list[Outcome]) -> str:
    body = []
    for kind in ("rigid", "flexible", "slow", "all"):
        chosen = [each for each in outcomes if kind in (each.arm.kind, "all")]
        ran = [(each.arm, each.adaptive) for each in chosen if each.adaptive]
        counts = [sum(int(row[column]) > 0 for _, row in ran) for column in ("unstable_runs", "back_offs", "contacts")]
        arm, worst = max(ran, key=lambda pair: float(pair[1]["rmse_deg"]))
        median = statistics.median(float(row["rmse_deg"]) for _, row in ran)
        body.append(
            [kind, len(chosen), len(chosen) - len(ran), *counts, f"{median:.2f}", f"{rmse(worst)}, {arm.label}"]
        )
    header = ["Kind", "arms", "no model", "unstable", "backed off", "false contact", "median RMSE (°)", "worst"]
    return table(header, body)


def held(work: Path, degrees: int) -> list[str]:
    """A hand holds the arm from 3 to 10 s, and α's set point steps at 4 s."""
    holds = [(0, 3.5), (degrees, 12.0)]
    segments = ",".join(f"{{kind='hold',angles_deg=[{to}.0,0.0],rise_s=0.5,hold_s={time}}}" for to, time in holds)
    keys = ["events=[{kind='hand',at_s=3.0,duration_s=7.0}]", f"tracking.segments=[{segments}]", "run.margins=never"]
    out = run("bench", work / f"held-{degrees}", "--controller", "preview,adaptive", "--seeds", 1, *settings(keys))
    pushes, overshoots = [], []
    for name in ("preview", "adaptive"):
        trace = rows(out / f"trace-{name}-1.csv")
        late = [row for row in trace if 6 < float(row["t_s"]) < 10]
        pushes.append(f"{max(float(row[f'p_{chamber}_sp_bar']) for row in late for chamber in 'abc'):.2f}")
        overshoots.append(f"{max(float(row['alpha_deg']) for row in trace) - degrees:.1f}")
    return [f"{degrees}°", " / ".join(pushes), " / ".join(overshoots)]


def two_laps(work: Path) -> Path:
    """The paper's trajectory twice, with its laps scored apart."""
    paper = tomllib.loads((ROOT / "scenarios" / "ramp_steps_sines.toml").read_text(encoding="utf-8"))
    text = "version = 1\nrun.margins = 'never'\n"
    for name in ("first", "second"):
        for segment in paper["tracking"]["segments"]:
            keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in segment.items())
            text += f"[[tracking.segments]]\nname = '{name}'\n{keys}"
    (work / "two_laps.toml").write_text(text, encoding="utf-8")
    return work / "two_laps.toml"


def against_preview(label: str, pair: list[Row]) -> list[str]:
    def both(column: str, digits: int, scale: float = 1.0) -> str:
        return " / ".join(f"{scale * float(row[column]):.{digits}f}" if row[column] else "–" for row in pair)

    margins = [both("gain_margin", 2), both("delay_margin_ms", 0), both("unlearned_delay_margin_ms", 0)]
    return [label, " / ".join(map(rmse, pair)), both("chatter_bar", 0, 1e3), *margins]


def built_in(work: Path) -> str:
    pair = ["--controller", "preview,adaptive"]
    unlearned = ["--set", "weights.adaptive.learning=false"]
    bolder = settings(f"weights.adaptive.{key}" for key in ("effort=0.1", "gain_margin=1.2", "delay_margin_ms=5"))
    identified = ["--scenario", run("identify", work / "model") / "scenario.toml"]
    model = run("identify", work / "light", *settings(LIGHT)) / "scenario.toml"
    tuned = run("tune", work / "tuned", "--scenario", model, "--controller", "preview", *settings(TUNING))
    light = ["--scenario", tuned / "scenario.toml"]
    cases: dict[str, list[object]] = {
        "the shipped model": [],
        "the same, `learning = false`": [*unlearned],
        "identified again, with its error bound": [*identified],
        "0.16 m and 45 g, `preview` tuned": [*light],
        "the same, `learning = false` ": [*light, *unlearned],
        "the same, with less `effort` and smaller margins": [*light, *bolder],
    }
    body = [
        against_preview(label.strip(), bench(work / f"case-{index}", *pair, *flags))
        for index, (label, flags) in enumerate(cases.items())
    ]
    changes = []
    for index, (label, keys) in enumerate(CHANGES.items()):
        both = bench(work / f"change-{index}", "--scenario", two_laps(work), *pair, *settings(keys))
        changes.append(
            [label, *(" / ".join(rmse(row, f"rmse_in_{lap}_deg") for row in both) for lap in ("first", "second"))]
        )
    return f"""## The built-in arm

A pair of figures is `preview` / `adaptive`. On `ramp_steps_sines`, seeds 1 to 5:

{table(["", "RMSE (°)", "chatter (mbar)", "gain margin", "delay margin (ms)", "before learning"], body)}
With changes that the model does not know. It was identified at 15 ms; the trajectory runs twice, and a change comes after 20 s:

{table(["RMSE (°)", "first lap", "second lap"], changes)}
Held by a hand from 3 to 10 s, while the set point steps at 4 s. The ceiling is 1.9 bar:

{table(["Step", "highest set point from 6 to 10 s (bar)", "overshoot on release (°)"], [held(work, 8), held(work, 30)])}"""


def page(work: Path) -> str:
    with_pid = RANDOM_ARMS[:PID_ARMS]
    drawn = [try_arm(work / f"arm-{number}", random_arm(number), number in with_pid) for number in RANDOM_ARMS]
    others = [
        try_arm(work / f"continuum-{index}", arm, True) for index, arm in enumerate(continua("rod") + continua("chain"))
    ]
    watched = [try_arm(work / f"camera-{index}", arm, False) for index, arm in enumerate(badly_watched())]
    return f"""# `adaptive`

All is simulated. `adaptive` gets what `identify` finds and nothing else, and starts each run with nothing learned. † marks a figure
with an unstable run, and ‡ one in which it backed its feedback off. None of these arms or seeds was used to choose its constants,
but two of the lightly damped rods showed that `identify` must excite such an arm less.

Other arms follow 48 s of ramps, steps and sines of up to 15° and 1 Hz, with seed 1. `pid` gets the same model and `tune`, with
`{"`, `".join(TUNING)}`, which is about half the default search.

## Plants that others wrote

A hanging PyElastica rod and a MuJoCo chain, as [process rigs](../examples). ζ is the first mode's damping ratio. They are measured by the
tip's tangent or its position, and driven whole or in the inner half.

{one_by_one(others)}
With a 30 Hz camera that has 1 % of outliers. The score holds each frame until the next, which counts as error too:

{one_by_one(watched)}
## {len(RANDOM_ARMS)} arms drawn at random

On our own simulator, scored by their true angles. [The script](../benches/adaptive_arms.py) draws their mechanics, valves, tubes and cameras.
Nothing touches these arms, so any contact is a false alarm.

{by_kind(drawn)}
The first {PID_ARMS}, against `pid`:

{one_by_one(drawn[:PID_ARMS])}
{built_in(work)}"""

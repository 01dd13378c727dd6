"""The tables that do not depend on the machine's speed. Each function returns one page of `results/`."""

import statistics
from pathlib import Path

import tuning
from common import ROOT, rows, settings, softarm, table

DATA = ROOT.parent / "shared" / "data"
PAIR = "offset-free,preview"


def markdown(out: Path, *arguments: object) -> str:
    softarm(*arguments, "--out", out)
    return (out / "summary.md").read_text(encoding="utf-8")


def segment(out: Path, controller: str, name: str, column: str) -> list[float]:
    """One figure for each seed."""
    chosen = (row for row in rows(out / "segments.csv") if (row["controller"], row["segment"]) == (controller, name))
    return [float(row[column]) for row in chosen]


def tracking(work: Path) -> str:
    page = "# Tracking\n\nThe simulated arm, seeds 1 to 5, which neither tuning nor calibration has met.\n"
    for name in ("ramp_steps_sines", "step_holds", "payload", "beyond_reach"):
        command = ["bench", "--scenario", name, "--controller", "all"]
        page += f"\n## `softarm {' '.join(command)}`\n\n{markdown(work / name, *command)}"
    for title, flags in (
        ("The calibration's own seeds, 500 to 559", ["--controller", "standard", "--seed", "500", "--seeds", "60"]),
        (
            "Short horizons",
            [
                "--controller",
                "offset-free",
                "--vary",
                "control.horizon=2,5,10",
                "--vary",
                "control.terminal=scaled,riccati",
            ],
        ),
    ):
        page += f"\n## {title}\n\n`softarm bench {' '.join(flags)}`\n\n{markdown(work / flags[1], 'bench', *flags)}"
    softarm("identify", "--twin", "--out", work / "fit")
    fits = rows(work / "fit" / "fit.csv")
    return f"{page}\n## `softarm identify --twin`, on validation data\n\n{table(list(fits[0]), [list(row.values()) for row in fits])}"


def preview(work: Path) -> str:
    softarm("bench", "--controller", PAIR, "--out", work / "whole")
    baseline, whole = rows(work / "whole" / "summary.csv")
    variants = [("`offset-free`", baseline), ("`preview`", whole)]
    for part in ("moving_targets", "delay", "relaxation"):
        softarm("tune", "--controller", "preview", "--set", f"control.preview.{part}=false", "--out", work / part)
        softarm("bench", "--scenario", work / part / "scenario.toml", "--out", work / f"{part}-bench")
        variants.append((f"`preview` without `{part}`", rows(work / f"{part}-bench" / "summary.csv")[0]))
    ingredients = [
        [name, f"{rmse:.2f}", f"{rmse / float(baseline['rmse_deg']) - 1:+.0%}", f"{float(row['max_offset_deg']):.2f}"]
        for name, row in variants
        for rmse in [float(row["rmse_deg"])]
    ]

    softarm("bench", "--controller", "all", "--seeds", 200, "--vary", "arm.spread=0.2", "--out", work / "spread")
    summary = rows(work / "spread" / "summary.csv")
    faults = {row["controller"]: [row["unstable_runs"], row["back_offs"]] for row in summary}
    errors = {name: segment(work / "spread", name, "(all)", "rmse_deg") for name in faults}
    wins = sum(ours < theirs for ours, theirs in zip(errors["preview"], errors["offset-free"], strict=True))
    robustness = [
        [f"`{name}`", f"{statistics.median(values):.2f}", f"{max(values):.2f}", *faults[name]]
        for name, values in errors.items()
    ]

    stiffness = []
    figures = [("soft_sines", "rmse_deg"), ("stiff_sines", "rmse_deg"), ("(all)", "max_offset_deg")]
    pushes = [("soft_push", "peak_error_deg"), ("stiff_push", "peak_error_deg")]
    knock = [f"events.{index}.{key}" for index in (0, 1) for key in ("duration_s=0.1", "force_n=[0,-2,0]")]
    for label, name, scheduled in (
        ("", "standard", "true"),
        ("", "offset-free", "true"),
        (" without `scheduling`", "preview", "false"),
        ("", "preview", "true"),
    ):
        cells = [f"`{name}`{label}"]
        for keys, wanted in (([], figures + pushes), (knock, pushes)):
            out = work / f"{name}-{scheduled}-{len(keys)}"
            flags = settings([f"control.preview.scheduling={scheduled}", *keys])
            softarm("bench", "--scenario", "stiffness", "--controller", name, *flags, "--out", out)
            cells += [f"{statistics.mean(segment(out, name, *figure)):.2f}" for figure in wanted]
        stiffness.append(cells)
    stiffness_header = ["", "sines, soft", "sines, stiff", "largest offset"]
    stiffness_header += [f"{load}, {joint}" for load in ("push", "knock") for joint in ("soft", "stiff")]
    return f"""# `preview`

## What each ingredient contributes

`ramp_steps_sines`, seeds 1 to 5. Each row was tuned on its own, from the shipped weights.

{table(["", "RMSE (°)", "against `offset-free`", "largest offset (°)"], ingredients)}
## 200 arms drawn ±20 %

`softarm bench --controller all --seeds 200 --set arm.spread=0.2`, with the model and the weights of the nominal arm. `preview` has the
lower RMSE than `offset-free` on {wins} of them.

{table(["", "median RMSE (°)", "worst RMSE (°)", "unstable runs", "backed off"], robustness)}
## Stiffness control

`softarm bench --scenario stiffness`: the floor rises from 1.05 to 1.45 bar. Means over seeds 1 to 5, in degrees: the RMSE
of the sines, and the peak error under the scenario's push (0.7 N for 0.4 s) and under a knock (2 N for 0.1 s).

{table(stiffness_header, stiffness)}"""


def mujoco(work: Path) -> str:
    rig = ["--rig", ROOT / "examples" / "mujoco" / "rig.toml"]
    softarm("identify", *rig, "--out", work / "model")
    found = tuning.searches(work, work / "model" / "scenario.toml", tuning.SEARCH_SEEDS[:2], *rig)
    summary = (work / str(tuning.SEARCH_SEEDS[0]) / "bench" / "summary.md").read_text(encoding="utf-8")
    on_the_rig = settings(["tune.from_scratch=false", "tune.evaluations=10", "tune.rig_evaluations=100"])
    tuned = ["--scenario", work / str(tuning.SEARCH_SEEDS[0]) / "scenario.toml", "--controller", "preview"]
    softarm("tune", *rig, *tuned, *on_the_rig, "--out", work / "again")
    again = markdown(work / "after", "bench", *rig, "--scenario", work / "again" / "scenario.toml", "--seeds", 5)
    return f"""# The MuJoCo arm

`identify`, `tune --set tune.from_scratch=true` and `bench --seeds 5` on `examples/mujoco`, with no edits
between.

{summary}
## `preview`, searched on the rig itself

From those weights, with `tune {" ".join(on_the_rig)}`.

{again}
## Two searches

With `--seed` 1000, as above, and 2000. Both run on a twin, which has neither this arm's cables nor its flexing link. Each
cost is on that search's own four final seeds, so its spread includes theirs. The RMSE is on seeds 1 to 5.

{tuning.spread_table(found)}"""


def recordings(work: Path) -> str:
    flights: list[list[str]] = []
    quiet = ["catch.filter=drag", "catch.estimator.process_noise_m2_s3=0.002"]
    for name, keys in (("wind", []), ("drag", ["catch.filter=drag"]), ("drag, quiet", quiet)):
        softarm("predict", next((DATA / "throws").glob("*.tsv")), *settings(keys), "--out", work / name)
        flights += [[name, *list(row.values())[:6]] for row in rows(work / name / "flights.csv")]
    softarm("creep", *sorted((DATA / "pressure-steps").glob("*.csv")), "--out", work / "creep")
    steps = rows(work / "creep" / "summary.csv")
    return f"""# Real recordings

The recordings are other people's, and are not part of this project.

## `softarm predict`

Three hand throws, recorded with Qualisys by Jugleer (Project-DeepBlue-Juggling/Jugglebot at ef087fa, MIT licence).
`wind` is the default. `drag` has the process noise that catches most spinning balls; "quiet" gives it that of `wind`.
The errors are at each flight's last sample after [trimming](../docs/recordings.md#prediction-errors), so they compare
only with figures for the same ends.

{table(["filter", *list(rows(work / "drag" / "flights.csv")[0])[:6]], flights)}
## `softarm creep`

Pressure steps on another pneumatic soft arm, from the Soft Robotics Lab of ETH Zurich (srl-ethz/diffPD_sim2real at
825e7b7, MIT licence). The pressure was not logged, so part of the drift may be the regulator's.

{table(list(steps[0]), [list(row.values()) for row in steps])}"""

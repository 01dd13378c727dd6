"""`commission` on healthy but imperfect rigs, in simulated time: one flaw at a time, and random mixtures."""

import random
import re
import subprocess
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from common import PROGRAM, rows, settings, softarm, table

# The design used the mixtures 101 to 120 and 200 to 239.
MIXTURES = range(301, 341)
TEMPLATE_GAINS = "pid = { kp_per_bar = 1.0, ki_per_bar_s = 1.0, kd_s_per_bar = 0.0 }"
CALIBRATED = ("joint_m", "heading_deg", "mounting_xyzw", "latency_ms")
SLOW = ["valves.conductance_l_s_bar=0.4"]
ON_OFF = ["valves.conductance_l_s_bar=0.8", "valves.pwm_hz=40", "valves.least_pulse_ms=3", "valves.lag_ms=2"]
LATE = ["valves.dead_time_ms=100", "valves.least_set_point_bar=1.05"]
LAGGING = ["--valves=pressure", "--regulator-lag-ms=200"]
SILICONE = ["control.ceiling_bar=1.3", "actuators.stroke_ml_rad=50", "actuators.wall_stretch_per_bar=0.6"]


@dataclass
class Rig:
    name: str
    device: str
    flags: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)


RIGS = [
    Rig("the paper's", "labjack"),
    Rig("valves 40 % apart", "labjack", ["--flow-shares=1,0.6,1.4"]),
    Rig("chambers 40 % apart", "arduino", ["--flow-shares=1,0.71,1"], ["actuators.imbalance=[0,0.4,0]"]),
    Rig("cracking at 2 to 8 %", "arduino", ["--cracking=0.02,0.08,0.05"]),
    Rig("cracking at 30 %", "arduino", ["--cracking=0.3,0.34,0.28"]),
    Rig("nulls at ±4 %", "labjack", ["--nulls=-0.04,0,0.04"]),
    Rig("zeros at ±100 mbar", "arduino", keys=["sensors.pressure_offset_bar=[0.1,-0.1,0]"]),
    Rig("zeros at ±100 mbar", "ctrl_p", keys=["sensors.pressure_offset_bar=[0.1,-0.1,0]"]),
    Rig("slow valves", "arduino", keys=SLOW),
    Rig("on-off valves", "arduino", keys=ON_OFF),
    Rig("an exhaust of 20 %", "labjack", keys=["valves.exhaust_share=0.2"]),
    Rig("late regulators", "bus_coupler", LAGGING, LATE),
    Rig("0.83 bar in the room", "bus_coupler", ["--valves=pressure", "--ambient-bar=0.83"]),
    Rig("an arm for 0.3 bar", "arduino", keys=SILICONE),
    Rig("an arm for 0.3 bar, late regulators", "festo_vppm", LAGGING, SILICONE + LATE),
]


def mixture(seed: int) -> Rig:
    draw = random.Random(seed)

    def three(low: float, high: float) -> str:
        return ",".join(f"{draw.uniform(low, high):.3f}" for _ in range(3))

    device = draw.choice(["arduino", "arduino", "labjack", "wago", "bus_coupler", "festo_vppm"])
    rig = Rig(f"mixture {seed}", device, [f"--flow-shares={three(0.7, 1.3)}", f"--seed={seed}"])
    rig.flags.append(f"--camera-hz={draw.choice([60, 120, 200])}")
    rig.keys += [f"actuators.imbalance=[{three(-0.17, 0.17)}]", f"sensors.pressure_offset_bar=[{three(-0.1, 0.1)}]"]
    rig.keys += [f"sensors.pressure_noise_bar={draw.uniform(0.0005, 0.003):.4f}", "sensors.outlier_share=0.002"]
    if device in ("bus_coupler", "festo_vppm"):
        is_late = draw.choice([False, True])
        rig.flags += LAGGING if is_late else LAGGING[:1]
        rig.keys += LATE if is_late else []
    else:
        rig.flags += [f"--cracking={three(0.0, 0.06)}", f"--nulls={three(-0.03, 0.03)}"]
        rig.keys += draw.choice([[], SLOW, ON_OFF]) + [f"valves.exhaust_share={draw.choice([1.0, 1.0, 0.5, 0.3])}"]
    if device != "festo_vppm" and draw.random() < 0.3:
        rig.flags.append("--ambient-bar=0.83")
    if draw.random() < 0.25:
        rig.keys += SILICONE
    return rig


def write_rig(rig: Rig, folder: Path) -> Path:
    """A rig file as a lab would first write it: with the template's gains, and nothing calibrated."""
    folder.mkdir()
    path = folder / "rig.toml"
    files = ["--write-rig", path, "--truth", folder / "truth.csv"]
    softarm("emulate", "--simulated-time", "--device", rig.device, *files, *rig.flags, *settings(rig.keys))
    devices, mark, emulator = path.read_text(encoding="utf-8").partition("[emulator")
    lines = [line for line in devices.splitlines() if not line.startswith(CALIBRATED)]
    devices = re.sub(r"(?m)^pid = .*", TEMPLATE_GAINS, "\n".join(lines))
    path.write_text(f"{devices}\n{mark}{emulator}", encoding="utf-8")
    return path


def commission(rig: Rig, folder: Path) -> list[str]:
    path = write_rig(rig, folder)
    command = [PROGRAM, "commission", "--rig", path, "--controller", "adaptive", "--yes", "--out", folder / "arm"]
    finished = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    limits = tomllib.loads(path.read_text(encoding="utf-8"))["limits"]
    peak = max(float(bar) for row in rows(folder / "truth.csv") for bar in list(row.values())[1:])
    start = [rig.name, f"`{rig.device}`", f"{peak:.2f} of {limits['trip_pressure_bar']:.2f}"]
    if finished.returncode != 0:
        return [*start, "", "", "", re.split(r"[;\n]", finished.stderr.partition("error: ")[2])[0]]
    found = tomllib.loads((folder / "arm" / "rig.toml").read_text(encoding="utf-8"))
    gain = found["serial" if "serial" in found else "valves"].get("pid", {}).get("kp_per_bar", "")
    summary = rows(folder / "arm" / "5-bench" / "summary.csv")[0]
    return [*start, str(gain), f"{float(summary['rmse_deg']):.2f}°", f"{float(summary['max_offset_deg']):.2f}°", ""]


def page(work: Path) -> str:
    header = ["rig", "device", "true peak, of the trip (bar)", "kp found", "RMSE", "largest offset", "stopped by"]
    single = [commission(rig, work / f"rig-{index}") for index, rig in enumerate(RIGS)]
    mixed = [commission(mixture(seed), work / f"mixture-{seed}") for seed in MIXTURES]
    return f"""# Commissioning ordinary rigs

`commission --controller adaptive`, from a rig file with the template's gains, the default limits and no calibration. The
rigs are our own emulator in simulated time, and no physical one was involved. The errors are those of the first bench.

{table(header, single)}
Random mixtures of these flaws, with cameras at 60 to 200 Hz and 0.2 % of outliers, on seeds that were not used in the design,
except that mixture 339 exposed a fault of the pose gate.
{sum(not row[-1] for row in mixed)} of {len(mixed)} reached a first bench.

{table(header, mixed)}"""

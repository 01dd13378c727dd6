"""A MuJoCo arm behind softarm's process rig: one JSON line in, one JSON line out."""

import json
import math
import random
import sys
from pathlib import Path

import mujoco

AMBIENT_BAR = 1.0
ANGLE_NOISE_RAD = math.radians(0.02)
PRESSURE_NOISE_BAR = 0.001
SETTLING_S = 2.0


def main() -> None:
    model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("arm.xml")))
    data = mujoco.MjData(model)
    net = data.site("net").xpos
    noise = random.Random()
    for line in sys.stdin:
        request = json.loads(line)
        if "reset" in request:
            noise.seed(request["reset"])
            mujoco.mj_resetData(model, data)
            duration = SETTLING_S
        else:
            data.ctrl[:] = [pressure - AMBIENT_BAR for pressure in request["set_points"]]
            duration = request["dt"]
        mujoco.mj_step(model, data, round(duration / model.opt.timestep))
        mujoco.mj_kinematics(model, data)
        x, y, z = net.tolist()
        answer = {
            "alpha": noise.gauss(math.atan2(-y, math.hypot(x, z)), ANGLE_NOISE_RAD),
            "beta": noise.gauss(math.atan2(x, z), ANGLE_NOISE_RAD),
            "pressures": [noise.gauss(AMBIENT_BAR + gauge, PRESSURE_NOISE_BAR) for gauge in data.act.tolist()],
        }
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()

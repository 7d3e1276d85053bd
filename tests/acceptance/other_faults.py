"""Prints targets for check.py that do each fault of the imu group to other recordings, with other seeds."""

import json
from pathlib import Path

SCENES = [
    ("tum-vi/room2", 15),
    ("tum-vi/room2", 75),
    ("tum-vi/room4", 55),
    ("euroc/V1_02_medium", 20),
    ("euroc/MH_04_difficult", 30),
    ("euroc/V2_01_easy", 0.6),
]

if __name__ == "__main__":
    targets = {}
    for name, spec in json.loads(Path(__file__).with_name("targets.json").read_text()).items():
        if not name.startswith("imu.") or spec["case"] != "faults.damaged" or name == "imu.clean_drone":
            continue
        # Each recording has its own floor, so only the limits that do not depend on it stay.
        limits = {key: spec["limits"][key] for key in ("told", "position_nees")}
        for seed, (recording, start) in enumerate(SCENES, 2):
            changes = {"recording": recording, "start": start, "seed": seed, "limits": limits}
            targets[f"{name}.{Path(recording).name}.{seed}"] = spec | changes | {"hertz": spec.get("hertz", 10) or 20}
    print(json.dumps(targets, indent=1))

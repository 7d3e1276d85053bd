"""From the command line and sweep files to a checked Sweep."""

import argparse
import os
import shutil
from pathlib import Path

import yaml

from .._program import programs_beside_package
from .files import is_sweep_file
from .grid import Sweep, UsageError, assignments, expand, flatten, source_section, spell

SOURCE_KINDS = ("priors", "odometry", "heights", "velocities", "ranges", "anchors", "loops")
OTHER_NAMES = {"priors": ("gnss", "poses")}
# By each name that a sweep file may use, the option that it stands for.
FILE_KEYS = {name: kind for kind in SOURCE_KINDS for name in (kind, *OTHER_NAMES.get(kind, ()))}
NOISE_ENDINGS = (
    "_noise_density",
    "_random_walk",
    ".position_sigma",
    ".rotation_sigma",
    "_correlated_share",
    "_correlation_time",
    "_slip",
)
SENSOR_NOISE = ("sigma", "correlated_sigma", "correlation_time", "drift")


def find_program(given: str | None) -> str:
    for candidate in [given] if given else [*map(str, programs_beside_package()), "imu-batch"]:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    raise UsageError(f"cannot find {given or 'imu-batch'}; build it, or name it with --program")


def read_sweep_file(path: Path, sweep: Sweep) -> None:
    kinds = {"datasets": list, **dict.fromkeys(FILE_KEYS, list), "config": str, "set": dict, "grid": dict}
    # Text that was copied from a web page has no-break spaces.
    file = yaml.safe_load(path.read_bytes().replace("\N{NO-BREAK SPACE}".encode(), b" "))
    if not isinstance(file, dict) or not all(isinstance(value, kinds.get(key, ())) for key, value in file.items()):
        raise UsageError(
            f"{path} may only have datasets, {', '.join(FILE_KEYS)} (lists), config (a path), "
            "set and grid (both 'key: value' lines)"
        )
    sweep.datasets += [path.parent / str(dataset) for dataset in file.get("datasets", [])]
    sweep.sources += [(f"--{kind}", str(name)) for key, kind in FILE_KEYS.items() for name in file.get(key, [])]
    sweep.configs += [str(path.parent / file["config"])] if "config" in file else []
    sweep.fixed |= {key: spell(value) for key, value in flatten(file.get("set", {})).items()}
    sweep.grid |= {key: expand(key, values) for key, values in flatten(file.get("grid", {})).items()}


def plan(options: argparse.Namespace) -> Sweep:
    sweep = Sweep(find_program(options.program), [], [], {}, {})
    for path in options.inputs:
        if is_sweep_file(path):
            read_sweep_file(path.resolve(), sweep)
        else:
            sweep.datasets.append(path)
    sweep.datasets = list(dict.fromkeys(dataset.resolve() for dataset in sweep.datasets))
    sweep.sources += [(f"--{kind}", name) for kind in SOURCE_KINDS for name in getattr(options, kind)]
    sweep.configs += [os.path.abspath(config) for config in options.config]
    sweep.fixed |= assignments(options.set)
    chosen = {
        "output.frame": options.output_frame,
        "output.clock": options.output_clock,
        "output.export": ",".join(options.export),
    }
    sweep.fixed |= {key: value for key, value in chosen.items() if value}
    if options.keep_untrusted:
        sweep.fixed["output.keep_untrusted"] = "true"
    sweep.grid |= {key: expand(key, values) for key, values in assignments(options.grid).items()}
    if not sweep.datasets:
        raise UsageError("no dataset is named; give its folder or file, or list it under `datasets` in the sweep file")
    # Naming a key of a source brings all its keys into the configuration.
    sections = {source_section(key) for key in sweep.grid} - {""}
    resolved = sweep.resolve({f"{section}input": "''" for section in sections} | sweep.fixed)
    for key in sweep.grid.keys() - resolved.keys():
        sweep.resolve({key: sweep.grid[key][0]})  # For an unknown key, the program's message suggests the nearest.
    for key in sweep.grid:
        section = source_section(key)
        # A source that gives no poses has a `sigma`, and names its noise values without a section.
        is_sensor = f"{section}sigma" in resolved
        name = key.removeprefix(section)
        if name in SENSOR_NOISE if is_sensor else key.endswith(NOISE_ENDINGS):
            pinned = f"{section}estimate.pinned"
            resolved[pinned] = sorted({*resolved[pinned], f"priors.{name}" if section and not is_sensor else name})
            sweep.fixed[pinned] = spell(resolved[pinned])
    return sweep

"""What a sweep is: datasets, fixed settings, and the values of the swept keys."""

import itertools
import json
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

Row = dict[str, Any]
# By option: the `kind` of a source that has other keys than poses have.
KINDS = {"--heights": "height", "--velocities": "velocity", "--ranges": "range", "--loops": "loop"}


class UsageError(Exception):
    pass


@dataclass
class Sweep:
    program: str
    datasets: list[Path]
    configs: list[str]
    fixed: Row
    grid: dict[str, list[str]]
    sources: list[tuple[str, str]] = field(default_factory=list)  # An option, and a file within each dataset.

    def dataset_names(self) -> list[str]:
        """The last two parts of each path, or as many more as tell the datasets apart."""
        for depth in itertools.count(2):
            names = [str(Path(*dataset.parts[-depth:])) for dataset in self.datasets]
            if len(set(names)) == len(set(self.datasets)):
                break
        return names

    def points(self) -> list[Row]:
        return [dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())]

    def arguments(self, settings: Row) -> list[str]:
        pairs = [("-c", config) for config in self.configs] + [
            ("--set", f"{key}={value}") for key, value in settings.items()
        ]
        return [word for pair in pairs for word in pair]

    def resolve(self, settings: Row) -> Row:
        """Every key, as the program takes the configurations and these settings."""
        sections = {source_section(key) for key in settings}
        kinds = {
            f"{section}kind": KINDS[option]
            for option, name in self.sources
            if option in KINDS and (section := f"sources.{Path(name).stem}.") in sections
        }
        command = [self.program, "config", *self.arguments(kinds | settings)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise UsageError(done.stderr.strip().removeprefix("error: "))
        return flatten(yaml.safe_load(done.stdout))


def flatten(tree: Row) -> Row:
    flat = {}
    for key, value in tree.items():
        inner = flatten(value) if isinstance(value, dict) else None
        flat.update({key: value} if inner is None else {f"{key}.{name}": leaf for name, leaf in inner.items()})
    return flat


def spell(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def expand(key: str, values: Any) -> list[str]:
    """A list, or 'lin:FIRST:LAST:COUNT', or 'log:FIRST:LAST:COUNT', or 'a,b,c'."""
    try:
        if isinstance(values, str) and values.startswith(("lin:", "log:")):
            kind, first, last, count = values.split(":")
            if kind == "log" and min(float(first), float(last)) <= 0:
                raise ValueError("a logarithmic range must be positive")
            values = [
                f"{value:.6g}"
                for value in (np.geomspace if kind == "log" else np.linspace)(float(first), float(last), int(count))
            ]
        elif isinstance(values, str):
            values = yaml.safe_load(f"[{values}]")
        if not isinstance(values, list) or not values:
            raise ValueError("it has no values")
    except (ValueError, yaml.YAMLError) as error:
        raise UsageError(f"{key}: give a,b,c or lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT ({error})") from error
    return list(dict.fromkeys(spell(value) for value in values))


def assignments(words: list[str]) -> Row:
    if any("=" not in word for word in words):
        raise UsageError(f"write each of {words} as KEY=VALUE")
    return dict(word.split("=", 1) for word in words)


def source_section(key: str) -> str:
    """'sources.NAME.' for a key of a further source, and nothing for any other."""
    return ".".join(key.split(".")[:2]) + "." if key.startswith("sources.") else ""

"""The folders of the library depend on each other in the order of the table in docs/internals/architecture.md."""

import re

from harness import ROOT

LIBRARY = ROOT / "lib/imu_batch"
LAYERS = re.findall(r"^\| `([a-z/]+)/` \|", (ROOT / "docs/internals/architecture.md").read_text(), re.M)
SOURCES = sorted(LIBRARY.rglob("*.[ch]pp"))


def layer_of(path):
    return path.parent.relative_to(LIBRARY).as_posix()


def layers_used_by(path):
    return {layer_of(LIBRARY / name) for name in re.findall(r'#include ["<]imu_batch/(.*)[">]', path.read_text())}


def used_by(*layers):
    return {used for path in SOURCES if layer_of(path) in layers for used in layers_used_by(path)}


def test_the_manual_lists_every_folder():
    assert sorted(LAYERS) == sorted({layer_of(path) for path in SOURCES})


def test_a_folder_uses_only_those_above_it():
    upward = [
        (path.name, used)
        for path in SOURCES
        for used in layers_used_by(path)
        if LAYERS.index(used) > LAYERS.index(layer_of(path))
    ]
    assert len(SOURCES) > 100 and upward == []


def test_the_linear_algebra_knows_no_sensor_and_the_files_no_algorithm():
    assert used_by("linalg") == {"support", "geometry", "linalg"}
    files = {layer for layer in LAYERS if layer.startswith("io/")} | {"config"}
    assert used_by(*files) <= files | {"support", "geometry", "sensors", "simulation", "api", "kinds"}


def test_the_program_does_not_use_the_adapters():
    assert "compat" not in {used for path in (ROOT / "app").glob("*.[ch]pp") for used in layers_used_by(path)}


def test_the_tests_mirror_the_folders():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("*_test.cpp")}
    assert len(folders) > 10 and folders <= set(LAYERS)

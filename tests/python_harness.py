"""What the tests of the Python package share."""

import os
import sys

import numpy as np

import tracks
from harness import BUILD, call

ARRAYS = ("stamps", "positions", "quaternions", "velocities", "gyroscope_biases", "accelerometer_biases", "covariances")
ENVIRONMENT = {"PYTHONPATH": str(BUILD / "python")}


def python(script, *arguments, **options):
    """In an interpreter of its own."""
    return call(sys.executable, "-c", script, *arguments, env=os.environ | ENVIRONMENT, timeout=120, **options)


def pair_of(table):
    """The very numbers of a table that `simulate` has written, without its header."""
    rows = [row for row in tracks.rows_of(table, "," if table.suffix == ".csv" else None) if row[0][0].isdigit()]
    return np.array([int(row[0].replace(".", "")) for row in rows]), np.array([row[1:] for row in rows], float)


def assert_same(a, b):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), name)


def assert_as_written(states, folder):
    """To the digits of the command's files."""
    rows = tracks.rows_of(folder / "states.csv", ",")
    assert states.stamps.tolist() == [int(row[0]) for row in rows]
    wxyz = np.roll(states.quaternions, 1, axis=1)
    ours = np.hstack([states.positions, wxyz, states.velocities, states.gyroscope_biases, states.accelerometer_biases])
    np.testing.assert_allclose(ours, np.array([row[1:] for row in rows], float), rtol=0, atol=1e-9)
    packed = np.array([row[1:] for row in tracks.rows_of(folder / "covariances.csv", ",")], float)
    np.testing.assert_allclose(states.covariances[:, *np.triu_indices(15)], packed, rtol=1e-8)
    np.testing.assert_array_equal(states.covariances, states.covariances.transpose(0, 2, 1))

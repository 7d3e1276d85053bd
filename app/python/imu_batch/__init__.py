"""Batch trajectory estimation from an IMU log and poses, odometry or GNSS.

    result = imu_batch.estimate("flight.bag")
    result.positions, result.covariances, result.summary["validation"]

`help(imu_batch.estimate)` describes the inputs, and `help(imu_batch.Result)` what comes of them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import Error, EstimateError, EstimateWarning, InputError

__all__ = ["Error", "EstimateError", "EstimateWarning", "InputError", "Result", "States", "estimate"]

if TYPE_CHECKING:
    from ._estimate import estimate
    from ._result import Result, States

    __version__: str
else:
    # The commands start without NumPy, and the sweep runs where nothing of the package was compiled.
    _MODULES = {"estimate": "._estimate", "Result": "._result", "States": "._result"}

    def __getattr__(name):
        if name == "__version__":
            return import_module("._core", __name__).version.split()[0]
        if name in _MODULES:
            return getattr(import_module(_MODULES[name], __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__, "__version__"})

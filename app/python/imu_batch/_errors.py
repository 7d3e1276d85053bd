"""What the package raises and warns of."""


class Error(Exception):
    """The base of InputError and EstimateError. The message names the cause and the cure."""

    __module__ = "imu_batch"


class InputError(Error, ValueError):
    """Bad usage, settings or input: the command's exit code 2."""

    __module__ = "imu_batch"


class EstimateError(Error, RuntimeError):
    """The input was read, but no trustworthy estimate came of it: the command's exit code 3."""

    __module__ = "imu_batch"


class EstimateWarning(UserWarning):
    """Something was repaired, reinterpreted or is in doubt. `Result.summary["warnings"]` lists these too."""

    __module__ = "imu_batch"


def error_of_exit_code(code: int, message: str) -> Exception:
    if message.startswith("--set"):
        message = "settings" + message.removeprefix("--set")
    return {2: InputError, 3: EstimateError}.get(code, OSError)(message)

"""`python -m imu_batch` is the imu-batch command."""

from ._program import main

main()

"""Batch trajectory estimation from an IMU log and poses, odometry or GNSS."""

# Simulated by imu-batch (seed 1); not a real recording.
# Continuous-time IMU noise, in Kalibr's names and units.
gyroscope_noise_density: 5.0000e-04
accelerometer_noise_density: 5.0000e-03
gyroscope_random_walk: 5.0000e-05
accelerometer_random_walk: 2.0000e-03
rostopic: /imu0
update_rate: 200.0

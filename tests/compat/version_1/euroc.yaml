# EuRoC MAV (Burri et al., 2016), for its IMU log with priors of your own:
#   imu-batch --imu mav0/imu0/data.csv --priors poses.tum -c euroc.yaml
# A whole dataset folder needs no configuration. `imu-batch config` lists every key.
format_version: 1

# The ADIS16448's published values. They are starting points: on the flying drone, vibration makes the
# white noise several times larger, and imu-batch finds by how much.
imu:
  gyroscope_noise_density: 1.6968e-4    # rad/s/sqrt(Hz)
  accelerometer_noise_density: 2.0e-3   # m/s^2/sqrt(Hz)
  gyroscope_random_walk: 1.9393e-5      # rad/s^2/sqrt(Hz)
  accelerometer_random_walk: 3.0e-3     # m/s^3/sqrt(Hz)

estimate:
  noise: true    # false uses the values as they stand
  scale: false   # true for monocular keyframes

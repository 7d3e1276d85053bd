# TUM-VI (Schubert et al., 2018):
#   imu-batch dataset-room4_512_16 -c tum-vi.yaml
# `imu-batch config` lists every key.
format_version: 1

# The BMI160's values as the dataset recommends them: its Allan-variance figures, with the white noise
# doubled and the random walks multiplied by ten. They are starting points.
imu:
  gyroscope_noise_density: 1.6e-4       # rad/s/sqrt(Hz)
  accelerometer_noise_density: 2.8e-3   # m/s^2/sqrt(Hz)
  gyroscope_random_walk: 2.2e-5         # rad/s^2/sqrt(Hz)
  accelerometer_random_walk: 8.6e-4     # m/s^3/sqrt(Hz)

# The motion capture is already in the IMU's frame and on its clock. `auto` corrects both where the data
# reject that; `false` would keep them.
estimate:
  extrinsic: auto
  time_offset: auto

format_version: 1

input:
  # The dataset folder. Relative paths start at the file that gives them.
  dataset: "../../../datasets/simulated"
  # The IMU log, in place of the dataset's.
  imu: ""
  # The poses or positions, in place of the dataset's.
  priors: ""
  # What the result is scored against. It never enters the estimate.
  ground_truth: ""
  # Refuse input that would otherwise be repaired or reinterpreted. One of true, false.
  strict: false

imu:
  # White noise, rad/s/sqrt(Hz). One value, or [x, y, z].
  gyroscope_noise_density: 0.0005
  # White noise, m/s^2/sqrt(Hz). One value, or [x, y, z].
  accelerometer_noise_density: 0.005
  # Bias drift, rad/s^2/sqrt(Hz). One value, or [x, y, z].
  gyroscope_random_walk: 5.0e-05
  # Bias drift, m/s^3/sqrt(Hz). One value, or [x, y, z].
  accelerometer_random_walk: 0.002
  # Error of integrating velocity to position, m/sqrt(s). One value, or [x, y, z].
  integration_sigma: 0.0001
  # Initial-bias covariance, which acts as more white noise, rad/s/sqrt(Hz). One value, or [x, y, z].
  gyroscope_bias_init_density: 0
  # Initial-bias covariance, which acts as more white noise, m/s^2/sqrt(Hz). One value, or [x, y, z].
  accelerometer_bias_init_density: 0
  # Of the loose prior on the first bias, rad/s. One value, or [x, y, z].
  gyroscope_bias_sigma: 0.2
  # Of the loose prior on the first bias, m/s^2. One value, or [x, y, z].
  accelerometer_bias_sigma: 0.5
  # Of the log's stamps. One of auto, s, ms, us, ns.
  time_unit: auto
  # Of the log's angular rates. One of auto, rad/s, deg/s.
  gyroscope_unit: auto
  # Of the log's accelerations. One of auto, m/s^2, g.
  accelerometer_unit: auto
  # The gyroscope's and the accelerometer's columns are exchanged. One of auto, true, false.
  swapped: auto
  # The accelerometer reads zero at rest. One of auto, true, false.
  gravity_removed: auto

priors:
  # Error per axis, m. Rows with their own uncertainty keep that. One value, or [x, y, z].
  position_sigma: 0.01
  # Error per axis, rad. One value, or [x, y, z].
  rotation_sigma: 0.01
  # The share of the position variance that is correlated in time.
  position_correlated_share: 0
  # Of that share, s.
  position_correlation_time: 1
  # The share of the rotation variance that is correlated in time.
  rotation_correlated_share: 0
  # Of that share, s.
  rotation_correlation_time: 1
  # How outliers are weighed down; dcs is dynamic covariance scaling. One of dcs, cauchy, huber, none.
  loss: dcs
  # Of the priors' stamps. One of auto, s, ms, us, ns.
  time_unit: auto
  # Of the priors' positions. One of auto, m, cm, mm.
  position_unit: auto
  # Of the four columns. One of auto, xyzw, wxyz.
  quaternion_order: auto
  # The poses are sensor-from-world. One of auto, true, false.
  inverted: auto

calibration:
  # The pose of the priors' sensor in the IMU's frame, m.
  imu_T_sensor: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  # t_imu - t_prior, s.
  time_offset: 0.000000000
  # How far from that the offset is searched, s.
  max_time_offset: 2
  # Metres per unit of the priors.
  scale: 1
  # In the priors' world, m/s^2. Its size is never estimated.
  gravity: [0, 0, -9.81]

estimate:
  # Find the noise from the data, starting at the values above. One of true, false.
  noise: true
  # Noise values that stay as given all the same.
  pinned: []
  # Whether tuning looks for errors of the priors that are correlated in time. One of auto, none.
  correlation: auto
  # Its direction. auto keeps the given value unless the data reject it. One of auto, true, false.
  gravity: auto
  # Between the two clocks. One of auto, true, false.
  time_offset: auto
  # The sensor's rotation and lever arm. One of auto, true, false.
  extrinsic: auto
  # For priors without metric scale, such as monocular SLAM's. One of true, false.
  scale: false

preintegration:
  # Where the rotation is accumulated. One of tangent, manifold.
  method: manifold
  # euler holds each sample; midpoint interpolates. One of euler, midpoint.
  scheme: midpoint

factor:
  # The IMU factor. The last two come with a bias between-factor. One of combined, combined_navstate, imu, imu_navstate.
  type: combined

solver:
  # auto takes Gauss-Newton steps, and hands over to Ceres if one fails. One of auto, ceres.
  method: auto
  # Per solve.
  max_iterations: 100

output:
  # keyframes, imu, or a file with a stamp in each line.
  times: keyframes
  # Whose pose is written, on whose clock. One of imu, sensor.
  frame: imu
  # Turn the world so that z is up. One of true, false.
  align_gravity: false
  # Write report.html. One of true, false.
  report: true

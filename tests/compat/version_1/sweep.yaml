# An example for the sweep script. Paths start at this file.
datasets: [../datasets/simulated]

# The same for all runs. `config: FILE` would add a whole configuration.
set:
  priors.loss: none

# Every combination is run. Values are a list, lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT.
# A swept noise value is pinned, and the others are still tuned.
grid:
  imu.accelerometer_noise_density: log:5e-4:5e-2:5
  priors.position_sigma: [0.003, 0.01, 0.03]

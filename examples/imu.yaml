description: A MEMS IMU's bag, with its gyro set against its own orientation
sensors:
  orientation:                  # the driver's filter, taken as a tracker
    type: star_tracker
    topic: /imu/data
    rate_hz: 100
    noise_arcsec: 3600
    covariance: scenario        # the messages hold a placeholder of 0.01 for every variance
  gyro:
    type: gyro
    topic: /imu/data
    rate_hz: 100
    angle_random_walk_rad_per_rt_s: 0.03   # far above its own: the driver's filter strays
    covariance: scenario
    rate_random_walk_rad_per_s_rt_s: 1.0e-5

reference:
  topic: /imu/data

estimator:
  type: mekf

metrics:
  from_s: 0

description: A hand-turned MEMS gyro and an optical tracker, from one HDF5 file
# For trial 02 of BROAD, by Laidig, Caruso, Cereatti and Seel (2021).
sensors:
  optical:
    type: star_tracker
    rate_hz: 285.7142857142857
    noise_arcsec: 360
    file: &optical
      columns: opt_quat
      quaternion_order: wxyz
      rotation: sensor_to_inertial
      rate_hz: 285.7142857142857
      time_origin: 2021-01-01T00:00:00Z   # the file holds no times, so any date will do
  gyro:
    type: gyro
    rate_hz: 285.7142857142857
    angle_random_walk_rad_per_rt_s: 3.0e-3   # 1e-4 at rest; the rest is for gains and timing
    rate_random_walk_rad_per_s_rt_s: 1.0e-5
    file:
      columns: imu_gyr
      unit: rad/s
      rate_hz: 285.7142857142857
      time_origin: 2021-01-01T00:00:00Z

reference:
  file: *optical

estimator:
  type: mekf

metrics:
  from_s: 5

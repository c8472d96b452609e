description: A real gyro and a real attitude sensor on a bench, for adcs run --no-sim
sensors:
  gyro:
    type: gyro
    topic: /imu/data            # serial_gyro.py publishes this
    frame_id: gyro
    rate_hz: 20
    angle_random_walk_rad_per_rt_s: 1.0e-4
  tracker:
    type: star_tracker          # anything that gives a whole attitude, such as motion capture
    topic: /tracker/pose
    rate_hz: 10
    noise_arcsec: 60
estimator: {type: mekf}

description: SUCHAI-3 with its magnetometer raw, for adcs calibrate
# For gyros-S3-040923.xlsx, from the Space and Planetary Exploration Laboratory (SPEL),
# University of Chile. The magnetometer's calibration was fitted to the strength of the IGRF.
orbit:
  tle:
    - 1 52191U 22033AL  23247.77431173  .00022171  00000+0  61178-3 0  9997
    - 2 52191  97.3601 329.3497 0007739 208.8387 151.2430 15.37072592 79491

sensors:
  gyro:
    type: gyro
    rate_hz: 1
    angle_random_walk_rad_per_rt_s: 0.01   # far above its own: a sample stands for a turn of 57°
    bias_sigma_rad_s: 0.05      # in a steady spin the bias also takes up the misalignment
    rate_random_walk_rad_per_s_rt_s: 1.0e-5
    file: {columns: [acc_x, acc_y, acc_z], unit: deg/s}   # the gyro, despite the names
  magnetometer:
    type: magnetometer
    rate_hz: 1
    noise_nt: 1000              # a guess
    file: {unit: mG}
  sun:                          # has a solution only while all three cells are lit
    type: coarse_sun_sensor
    rate_hz: 1
    faces: [[-1, 0, 0], [0, -1, 0], [0, 0, -1]]
    full_reading: 450
    noise_percent: 5
    file: {columns: [sun3, sun2, sun4]}

estimator:
  type: mekf
  reacquire_after_s: 20         # three turns: a cell in shadow can misread for most of one

metrics:
  from_s: 0

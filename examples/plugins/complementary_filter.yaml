description: The demo, with a biased gyro and a complementary filter from a plug-in
extends: demo

sensors:
  gyro:
    type: gyro
    rate_hz: 40
    angle_random_walk_rad_per_rt_s: 1.0e-6
    errors: {bias_rad_s: [1.0e-3, -2.0e-3, 0]}

estimator:
  type: complementary
  settings: {bandwidth_rad_s: 0.3}

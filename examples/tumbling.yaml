description: A slowly tumbling body with a gyro and a star tracker, to make a bag for practice
# docs/analyse-a-bag.md finds the noise and the bias below from the bag alone.
duration_s: 300

spacecraft:
  inertia_kg_m2: [4, 4, 3]

truth:
  initial: {frame: inertial, rate_deg_s: [0.2, -0.1, 0.3]}

sensors:
  gyro:
    type: gyro
    rate_hz: 10
    angle_random_walk_deg_per_rt_h: 0.15
    errors: {bias_deg_h: [10, -20, 30]}
  tracker:
    type: star_tracker
    rate_hz: 5
    noise_arcsec: 20

estimator:
  type: mekf

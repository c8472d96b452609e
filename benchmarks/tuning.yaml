description: A body that rings, seen by a tracker with a correlated error and by one that is late
duration_s: 300
rate_hz: 20
spacecraft:
  inertia_kg_m2: [10, 12, 8]
  modes:
    panel: {frequency_hz: 0.5, damping_ratio: 0.01, rotation_participation: [1.0, 0.6, 0.4]}
truth:
  initial: {frame: inertial, rate_rad_s: [0.002, -0.001, 0.003]}
  torque_noise_nm_per_rt_hz: 1.0e-3
sensors:
  star_a:
    type: star_tracker
    rate_hz: 10
    noise_arcsec: [2, 2, 15]
    errors: {correlated_arcsec: [2, 2, 15], correlation_time_s: 3}
  star_b:
    type: star_tracker
    rate_hz: 10
    noise_arcsec: [2, 2, 15]
    mounting_xyzw: [0.5, 0.5, 0.5, 0.5]
    errors: {latency_s: 0.02}
  gyro: {type: gyro, rate_hz: 1, angle_random_walk_rad_per_rt_s: 2.0e-6}
estimator: {type: mekf}

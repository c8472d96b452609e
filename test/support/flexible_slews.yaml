description: A microsatellite with two flexible modes slews back and forth
duration_s: 400
rate_hz: 20
spacecraft:
  inertia_kg_m2: [10, 12, 8]
  modes:
    panel: {frequency_hz: 0.5, damping_ratio: 0.01, rotation_participation: [1.0, 0.6, 0]}
    boom: {frequency_hz: 1.1, damping_ratio: 0.01, rotation_participation: [0, 0.3, 0.8]}
  wheels:
    axes: [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]
    inertia_kg_m2: 2.0e-3
    max_torque_nm: 0.05
    max_speed_rad_s: 600
truth:
  initial: {frame: inertial}
  torque_noise_nm_per_rt_hz: 1.0e-4
sensors:
  star_a: {type: star_tracker, rate_hz: 5, noise_arcsec: [2, 2, 15]}
  star_b: {type: star_tracker, rate_hz: 5, noise_arcsec: [2, 2, 15], mounting_xyzw: [0.5, 0.5, 0.5, 0.5]}
  gyro: {type: gyro, rate_hz: 2, angle_random_walk_rad_per_rt_s: 2.0e-6, bias_sigma_rad_s: 1.0e-5}
estimator: {type: mekf}
guidance:
  type: inertial
  slew_rate_deg_s: 0.5
  timeline:
    first: {at_s: 60, type: inertial, euler_deg: [10, 0, 5]}
    second: {at_s: 170, type: inertial, euler_deg: [0, -10, 0]}
    third: {at_s: 290, type: inertial, euler_deg: [-5, 5, -10]}
controller: {type: pd, kp: [0.9, 1.1, 0.7], kd: [4.2, 5.0, 3.4]}
metrics: {from_s: 20}

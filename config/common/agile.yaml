# The base of the gyro-stellar scenarios: a 6U CubeSat with a good MEMS gyro and two star trackers.
# From A. Nawaz, "Extending Attitude Estimation Capability for Agile Precision Target Tracking
# NanoSats" (2020).
seed: 1
orbit: {altitude_km: 400, inclination_deg: 92}

spacecraft:
  inertia_kg_m2: [0.025, 0.05, 0.065]
  wheels:                       # 50 mN m s at 6000 rpm
    axes: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    inertia_kg_m2: 7.96e-5
    max_torque_nm: 1.7e-4
    max_speed_rad_s: 628

truth:
  initial: {frame: inertial}

sensors:
  gyro:
    type: gyro
    rate_hz: 5
    angle_random_walk_rad_per_rt_s: 4.3633e-5
    rate_random_walk_rad_per_s_rt_s: 4.1985e-8
    bias_sigma_rad_s: 1.4544e-6 # 0.3 °/h
    errors:
      axis_misalignment_arcsec: [1800, -1800, -1800, 1800, 1800, -1800]
      scale_factor_ppm: 500
      asymmetry_ppm: 100
  star_a:                       # looks along body x
    type: star_tracker
    rate_hz: 5
    noise_arcsec: [10, 10, 66.67]
    mounting_xyzw: [0, 0.7071067811865476, 0, 0.7071067811865476]
    limits: {rate_deg_s: 0.3}
    errors: {misalignment_arcsec: [360, 360, 360]}
  star_b:                       # looks along body y, and defines the body frame
    type: star_tracker
    rate_hz: 5
    noise_arcsec: [10, 10, 66.67]
    mounting_xyzw: [-0.7071067811865476, 0, 0, 0.7071067811865476]
    limits: {rate_deg_s: 0.3}

guidance:
  type: inertial
  timeline:
    sines:                      # each axis rotates both ways, just under the trackers' rate limit
      at_s: 3600
      type: sines
      amplitude_deg_s: [0.29, 0.2828, 0.2]
      frequency_hz: [3.18e-3, 2.12e-3, 1.05e-3]
      duration_s: 7200

controller:                     # a bandwidth of 0.5 rad/s, with a damping ratio of 0.707
  type: pd
  kp: [0.0125, 0.025, 0.0325]
  kd: [0.0177, 0.0354, 0.046]

requirements:
  pointing_deg: 0.5

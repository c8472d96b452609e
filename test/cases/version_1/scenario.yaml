# The resolved scenario of a run of adcs.
format_version: 1
name: detumble
description: A 3U CubeSat goes from a 10 °/s tumble to nadir, and stays there for
  ten orbits
seed: 1
duration_s: 3.0
rate_hz: 4.0
epoch: '2024-03-20T12:00:00Z'
orbit:
  altitude_km: 500.0
  inclination_deg: 97.4
  raan_deg: 337.5
  j2: true
environment:
  field: igrf
  dipole_nt: [-29619.4, -1728.2, 5186.1]
  solar_flux_sfu: 150.0
  ap_index: 15.0
spacecraft:
  inertia_kg_m2:
  - [0.042, 0.0, 0.0]
  - [0.0, 0.042, 0.0]
  - [0.0, 0.0, 0.0067]
  residual_dipole_a_m2: [0.0, 0.0, 0.0]
  wheels:
    latency_s: 0.0
    stamp: header
    file:
      time: []
      columns: []
      drop: []
    axes:
    - [1.0, 0.0, 0.0]
    - [0.0, 1.0, 0.0]
    - [0.0, 0.0, 1.0]
    inertia_kg_m2: [1.0e-05]
    max_torque_nm: [0.001]
    max_speed_rad_s: [600.0]
    speed_noise_rad_s: 0.5
  magnetorquers:
    max_dipole_a_m2: [0.2, 0.2, 0.2]
    cycle_s: 1.0
    duty_percent: 75.0
  thrusters: {}
truth:
  initial:
    frame: inertial
    rate_rad_s: [0.101, -0.101, 0.101]
    wheel_speeds_rad_s: [0.0]
  gravity_gradient: true
  torque_noise_nm_per_rt_hz: 1.0e-08
  residual_dipole_a_m2: [0.005, -0.005, 0.01]
  drag: true
  solar_pressure: true
  surface:
    size_m: [0.1, 0.1, 0.34]
    center_of_pressure_m: [0.002, -0.002, 0.02]
    drag_coefficient: 2.2
    reflectance: 0.6
  wheels:
    coulomb_friction_nm: [1.0e-05]
    viscous_friction_nm_s: [2.0e-08]
    lag_s: [0.05]
    faults: {}
  dispersions:
    attitude_deg: [90.0, 90.0, 90.0]
    rate_rad_s: [0.02, 0.02, 0.02]
    inertia_percent: 5.0
    residual_dipole_a_m2: [0.005, 0.005, 0.005]
    mounting_arcsec: [180.0, 180.0, 180.0]
sensors:
  gyro:
    latency_s: 0.0
    stamp: header
    file:
      time: []
      columns: []
      drop: []
    type: gyro
    rate_hz: 4.0
    mounting_xyzw: [0.0, 0.0, 0.0, 1.0]
    covariance: message
    errors:
      misalignment_arcsec: [0.0, 0.0, 0.0]
      outages_s: []
      latency_s: 0.0
      faults: []
      bias_rad_s: [0.0, 0.0, 0.0]
      flicker_rad_s: 0.0
      quantisation_rad: 0.0
      scale_factor_ppm: [500.0, -300.0, 400.0]
      asymmetry_ppm: [0.0]
      axis_misalignment_arcsec: [0.0]
    angle_random_walk_rad_per_rt_s: 4.4e-05
    rate_random_walk_rad_per_s_rt_s: 1.0e-07
    bias_sigma_rad_s: 0.001
    offset_rad_s: [0.0, 0.0, 0.0]
    correction:
    - [1.0, 0.0, 0.0]
    - [0.0, 1.0, 0.0]
    - [0.0, 0.0, 1.0]
    asymmetry: [0.0, 0.0, 0.0]
    range_rad_s: 35.0
    axes:
    - [1.0, 0.0, 0.0]
    - [0.0, 1.0, 0.0]
    - [0.0, 0.0, 1.0]
    compensate_delay: true
  magnetometer:
    latency_s: 0.0
    stamp: header
    file:
      time: []
      columns: []
      drop: []
    type: magnetometer
    rate_hz: 1.0
    mounting_xyzw: [0.0, 0.0, 0.0, 1.0]
    covariance: message
    errors:
      misalignment_arcsec: [0.0, 0.0, 0.0]
      outages_s: []
      latency_s: 0.0
      faults: []
      bias_nt: [30.0, -30.0, 30.0]
    noise_nt: [200.0, 200.0, 200.0]
    offset_nt: [0.0, 0.0, 0.0]
    correction:
    - [1.0, 0.0, 0.0]
    - [0.0, 1.0, 0.0]
    - [0.0, 0.0, 1.0]
  sun:
    latency_s: 0.0
    stamp: header
    file:
      time: []
      columns: []
      drop: []
    type: sun_sensor
    rate_hz: 1.0
    mounting_xyzw: [0.0, 0.0, 0.0, 1.0]
    covariance: message
    errors:
      misalignment_arcsec: [0.0, 0.0, 0.0]
      outages_s: []
      latency_s: 0.0
      faults: []
    noise_deg: [0.5, 0.5, 0.5]
    limits:
      eclipse: true
  star:
    latency_s: 0.0
    stamp: header
    file:
      time: []
      columns: []
      drop: []
    type: star_tracker
    rate_hz: 1.0
    mounting_xyzw: [0.0, 0.0, 0.0, 1.0]
    covariance: message
    errors:
      misalignment_arcsec: [0.0, 0.0, 0.0]
      outages_s: []
      latency_s: 0.0
      faults: []
    noise_arcsec: [20.0, 20.0, 20.0]
    limits:
      eclipse: false
estimator:
  type: mekf
  torque_noise_nm_per_rt_hz: 1.0e-08
  inertia_sigma_percent: 0.0
  gravity_gradient: true
  initial_rate_sigma_rad_s: 0.1
  gate_sigma: 6.0
  reacquire_after_s: 1.0
  history_s: 2.0
  longest_gap_s: 60.0
  states:
    wheel_speeds: false
    gyro:
      alignment_sigma_deg: 0.1
      scale_sigma_ppm: 500.0
      asymmetry_sigma_ppm: 100.0
      triangular: false
    alignments_deg: {}
  noise_schedule: []
calibration:
  passes: 2
guidance:
  type: nadir
  slew_rate_deg_s: 1.0
  timeline: {}
controller:
  type: lqr
  kp: [0.3, 0.3, 0.3]
  kd: [1.0, 1.0, 1.0]
  weights:
    angle_deg: [1.0, 1.0, 1.0]
    rate_deg_s: [1.0, 1.0, 1.0]
    torque_nm: [0.0001, 0.0001, 5.0e-05]
  integral_time_s: 30.0
  max_rate_deg_s: 1.0
  feed_forward: true
  start_s: 0.0
  acquired_deg: 5.0
  detumble:
    above_deg_s: 5.0
    below_deg_s: 1.0
    time_constant_s: 100.0
  unloading_per_s: 0.002
  wheel_bias_rad_s: [0.0]
  cancel_dipole: true
  null_torque_percent: 0.0
  isolate_wheels: true
reference:
  latency_s: 0.0
  stamp: header
  file:
    time: []
    columns: []
    drop: []
  mounting_xyzw: [0.0, 0.0, 0.0, 1.0]
metrics:
  from_s: 5000.0
  stability_window_s: 10.0
  probability_percent: 95.0
requirements:
  knowledge_deg: 1.0
  pointing_deg: 1.0
  settled_s: 5000.0
  wheel_speed_rad_s: 540.0
  calibration: {}

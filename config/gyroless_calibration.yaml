description: Stop-and-go rotations, from which adcs calibrate estimates inertia, wheel axes and dipole
# From Yoon, Riesing and Cahoy, "Kalman Filtering for Attitude and Parameter Estimation of
# Nanosatellites without Gyroscopes": a 3U CubeSat, and the first of its three disturbance cases.
seed: 1
duration_s: 930
orbit: {altitude_km: 500, inclination_deg: 51.6}
environment: {field: dipole, dipole_nt: [-30000, 0, 0]}

spacecraft:                     # the nominal values, before calibration
  inertia_kg_m2: [[0.012, 0.001, 0.002], [0.001, 0.047, 0.003], [0.002, 0.003, 0.045]]
  wheels:
    axes: [[-1, -1, 1], [-1, 1, 1], [1, 1, 1], [1, -1, 1]]
    inertia_kg_m2: 3.0e-6
    speed_noise_rad_s: 1.047    # 10 rpm

truth:
  inertia_kg_m2: [[0.0108, 0.0011, 0.00188], [0.0011, 0.05029, 0.00321], [0.00188, 0.00321, 0.0486]]
  wheels:
    axes:                       # 13° to 16° from the nominal axes
      - [-0.76820, -0.39087, 0.50703]
      - [-0.72728, 0.39403, 0.56195]
      - [0.36636, 0.68484, 0.62988]
      - [0.70252, -0.59026, 0.39755]
    inertia_kg_m2: [3.45e-6, 3.36e-6, 2.25e-6, 2.40e-6]
  residual_dipole_a_m2: [-0.11, 0.15, 0.20]
  initial:                      # The momentum of 1 °/s about x couples the axes.
    frame: inertial
    wheel_speeds_rad_s: [-22.9, -11.2, 39.1, 40.4]

sensors:
  star:
    type: star_tracker
    rate_hz: 1
    noise_arcsec: [20, 20, 60]
    limits: {rate_deg_s: 0.1}   # so it has a solution only while the body is at rest
  # Before calibration, the model is too poor to stop the body well enough for the star tracker.
  # So a cheap gyro is used to control the manoeuvre. The calibration never reads this gyro.
  gyro: {type: gyro, rate_hz: 1, angle_random_walk_rad_per_rt_s: 5.0e-5, bias_sigma_rad_s: 1.0e-4}

estimator:
  type: mekf
  torque_noise_nm_per_rt_hz: 1.0e-6   # for ekf after calibration: the remaining errors

guidance:
  type: inertial
  timeline:
    turns: {at_s: 30, type: stop_and_go, angle_deg: 30, turn_s: 30, hold_s: 30, sets: 5}

controller:
  type: pd
  kp: [0.006, 0.0235, 0.0225]
  kd: [0.0108, 0.0423, 0.0405]
  null_torque_percent: 10       # makes each wheel's axis observable
  isolate_wheels: false         # their true inertias are so far from nominal that they look faulty

calibration:
  passes: 2
  estimator:
    type: ekf
    initial_rate_sigma_rad_s: 0.17
    gate_sigma: 1000            # the first innovations are far larger than a linear model predicts
    noise_schedule: [[210, 100], [390, 10]]
    states:
      wheel_speeds: true
      torque: {sigma_nm: 1.0e-6, walk_nm_per_rt_s: 3.33e-9}
      dipole: {sigma_a_m2: 0.3, walk_a_m2_per_rt_s: 1.67e-5}
      inertia:
        moments_sigma_kg_m2: 5.0e-3
        products_sigma_kg_m2: 2.0e-3
        moments_walk_kg_m2_per_rt_s: 7.83e-7
        products_walk_kg_m2_per_rt_s: 7.83e-8
      wheels:
        axis_sigma_deg: 10
        inertia_sigma_percent: 33
        axis_walk_deg_per_rt_s: 1.67e-4
        inertia_walk_percent_per_rt_s: 1.67e-3

metrics:
  from_s: 750

requirements:
  calibration:
    knowledge_peak_deg: 0.7     # includes the star tracker's outages
    moments_kg_m2: 5.5e-4
    products_kg_m2: 2.0e-4
    dipole_a_m2: 0.008
    tilt_deg: 0.45
    rotor_kg_m2: 4.0e-8

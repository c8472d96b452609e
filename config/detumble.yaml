description: A 3U CubeSat detumbles from 10 °/s, and then points at nadir for ten orbits
seed: 1
duration_s: 62000               # 5000 s to settle, and ten orbits of 5677 s
rate_hz: 4
epoch: 2024-03-20T12:00:00Z

orbit:                          # Sun-synchronous, with an eclipse of 35 minutes
  altitude_km: 500
  inclination_deg: 97.4
  raan_deg: 337.5
  j2: true

spacecraft:
  inertia_kg_m2: [0.042, 0.042, 0.0067]   # 4 kg, with the long axis to nadir
  wheels:                       # 6 mN m s each
    axes: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    inertia_kg_m2: 1.0e-5
    max_torque_nm: 1.0e-3
    max_speed_rad_s: 600
    speed_noise_rad_s: 0.5
  magnetorquers: {max_dipole_a_m2: 0.2, cycle_s: 1, duty_percent: 75}

truth:
  initial:
    frame: inertial
    rate_rad_s: [0.101, -0.101, 0.101]
  residual_dipole_a_m2: [0.005, -0.005, 0.01]   # unknown to the flight code
  drag: true
  solar_pressure: true
  surface: {size_m: [0.1, 0.1, 0.34], center_of_pressure_m: [0.002, -0.002, 0.02]}
  torque_noise_nm_per_rt_hz: 1.0e-8
  wheels: {coulomb_friction_nm: 1.0e-5, viscous_friction_nm_s: 2.0e-8, lag_s: 0.05}
  dispersions:                  # all values are 1σ
    attitude_deg: 90
    rate_rad_s: 0.02
    inertia_percent: 5
    residual_dipole_a_m2: 0.005
    mounting_arcsec: 180

sensors:
  gyro:                         # a good MEMS unit: 0.15 °/√h
    type: gyro
    rate_hz: 4
    angle_random_walk_rad_per_rt_s: 4.4e-5
    rate_random_walk_rad_per_s_rt_s: 1.0e-7
    bias_sigma_rad_s: 1.0e-3
    errors: {scale_factor_ppm: [500, -300, 400]}
  magnetometer: {type: magnetometer, rate_hz: 1, noise_nt: 200, errors: {bias_nt: [30, -30, 30]}}
  sun:                          # a head on every face, modelled as one sensor
    type: sun_sensor
    rate_hz: 1
    noise_deg: 0.5
    limits: {eclipse: true}

estimator:
  type: mekf
  states:                       # without these, the gyro's errors in the tumble look like a bias
    gyro: {alignment_sigma_deg: 0.1, scale_sigma_ppm: 500, asymmetry_sigma_ppm: 100}

controller:
  type: lqr
  weights: {angle_deg: 1, rate_deg_s: 1, torque_nm: [1.0e-4, 1.0e-4, 5.0e-5]}
  integral_time_s: 30           # removes the error that wheel friction causes
  max_rate_deg_s: 1
  detumble: {below_deg_s: 1, above_deg_s: 5, time_constant_s: 100}
  unloading_per_s: 2.0e-3

metrics:
  from_s: 5000

requirements:
  knowledge_deg: 1
  pointing_deg: 1
  settled_s: 5000               # after this time, the error stays below 1°
  wheel_speed_rad_s: 540        # 90 % of the speed limit

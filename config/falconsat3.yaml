description: FalconSAT-3 points +x along its velocity, with one wheel, three magnetorquers and no gyro
# From Van Beusekom and others, IEEEAC paper 1416 (2002). It gives no inertia, gains or orbit phase.
# The paper's body and orbit frames are those of adcs, rotated by 180° about x.
seed: 1
duration_s: 17200               # three orbits
rate_hz: 1
epoch: 2005-03-20T12:00:00Z     # the Sun is on inertial +x

orbit:                          # the first eclipse lasts from 3380 to 5520 s
  altitude_km: 540
  inclination_deg: 35
  raan_deg: 0
  latitude_argument_deg: -100

spacecraft:
  inertia_kg_m2: [1.04, 1.09, 0.98]
  wheels:                       # along the orbit normal: 0.01 N m s at 5000 rpm
    axes: [[0, -1, 0]]
    inertia_kg_m2: 1.91e-5
    max_torque_nm: 1.0e-3
    max_speed_rad_s: 523.6
  magnetorquers: {max_dipole_a_m2: 0.127, cycle_s: 5, duty_percent: 80}

truth:
  initial:
    euler_deg: [10, 5, -15]
    rate_rad_s: [3.5e-4, 0, 3.5e-4]
    wheel_speeds_rad_s: 261.8
  residual_dipole_a_m2: [0.0577, 0.0577, 0.0577]   # 0.1 A m²; unknown to the flight code
  drag: true
  solar_pressure: true
  surface: {area_m2: 0.25, center_of_pressure_m: [0, 0.00707, 0.00707]}

sensors:
  magnetometer: {type: magnetometer, rate_hz: 0.2, noise_nt: 60}
  sun:                          # six heads that cover the sky, modelled as one sensor
    type: sun_sensor
    rate_hz: 0.2
    noise_deg: 1
    limits: {eclipse: true}

estimator:
  type: ekf
  torque_noise_nm_per_rt_hz: 3.0e-7
  initial_rate_sigma_rad_s: 1.0e-3
  states:
    dipole: {sigma_a_m2: 0.1}
    torque: {sigma_nm: 2.0e-7}  # mostly drag, which is constant while +x points along the velocity

controller:                     # critically damped: 0.03 rad/s in pitch, 0.004 in roll and yaw
  type: pd
  kp: [3.33e-5, 1.96e-3, 3.14e-5]
  kd: [8.32e-3, 6.54e-2, 7.84e-3]
  feed_forward: false           # keeps the wheel's gyroscopic stiffness
  wheel_bias_rad_s: 261.8
  unloading_per_s: 1.0e-3

metrics:
  from_s: 5727                  # the second and third orbits

requirements:
  knowledge_deg: 1
  converged_s: 600
  pointing_deg: 5
  settled_s: 5727
  wheel_speed_rad_s: 500

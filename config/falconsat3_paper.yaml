description: The FalconSAT-3 paper's additive EKF with its tuning B, in sunlight and without torques
extends: falconsat3
duration_s: 3000                # the first eclipse comes at 3380 s

environment: {field: dipole}

spacecraft:
  magnetorquers: null

truth:
  gravity_gradient: false
  residual_dipole_a_m2: null
  drag: false
  solar_pressure: false
  surface: null

sensors:
  magnetometer: {rate_hz: 1}
  sun: {rate_hz: 1}

estimator:
  type: additive_ekf
  torque_noise_nm_per_rt_hz: 1.04e-3  # 1e-3 rad/s^1.5; tuning A is 10 times this, and C a tenth
  gravity_gradient: false
  initial: {frame: orbit, sigma_deg: 57.3}  # a variance of 0.25 in each quaternion component
  initial_rate_sigma_rad_s: 1.0e-2
  gate_sigma: 1.0e+6            # the paper has no outlier gate
  states: null

controller: null

metrics:
  from_s: 600

requirements:
  pointing_deg: null
  settled_s: null
  wheel_speed_rad_s: null
  converged_s: null

description: A tumbling body whose magnetometer is far from calibrated
duration_s: 1500
orbit: {altitude_km: 500, inclination_deg: 97}
spacecraft: {inertia_kg_m2: [0.04, 0.03, 0.015]}
truth: {initial: {frame: inertial, rate_rad_s: [0.03, 0.08, 0.04]}}
sensors:
  gyro: {type: gyro, rate_hz: 1, angle_random_walk_rad_per_rt_s: 1.0e-4, bias_sigma_rad_s: 1.0e-3}
  mag:
    type: magnetometer
    rate_hz: 1
    noise_nt: 200
    errors:
      bias_nt: [70000, -40000, 25000]
      scale_factor_ppm: [120000, -80000, 40000]
      axis_misalignment_arcsec: [7000, -4000, 3000, 9000, -6000, 2000]
      misalignment_arcsec: [10000, -14000, 7000]
  sun: {type: sun_sensor, rate_hz: 1, noise_deg: 0.5}
estimator: {type: mekf}

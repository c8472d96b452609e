# A 6U with no tracker, whose slow and coarse sensors show a wrong model only late. No fault.
duration_s: 900
epoch: 2027-03-01T00:00:00Z
orbit: {altitude_km: 520, inclination_deg: 97.5}
spacecraft:
  inertia_kg_m2: [0.12, 0.10, 0.05]
  wheels: {axes: [[1,0,0],[0,1,0],[0,0,1],[1,1,1]], inertia_kg_m2: 3e-5, max_torque_nm: 2e-3, max_speed_rad_s: 600, speed_noise_rad_s: 0.2}
truth: {initial: {euler_deg: [5, -3, 8]}}
sensors:
  gyro: {type: gyro, rate_hz: 5, angle_random_walk_rad_per_rt_s: 5e-5, rate_random_walk_rad_per_s_rt_s: 1e-7, bias_sigma_rad_s: 1e-3}
  gps: {type: gps, rate_hz: 1, antennas_m: [[0,0,0],[0.3,0,0],[0,0.2,0]]}
  css: {type: coarse_sun_sensor, rate_hz: 1, noise_percent: 2}
  mag: {type: magnetometer, rate_hz: 1, noise_nt: 300}
estimator: {type: mekf}
guidance: {timeline: {turn: {at_s: 300, type: nadir, euler_deg: [20, 0, 60]}}}
controller: {type: pd, kp: [0.02, 0.018, 0.009], kd: [0.05, 0.042, 0.021]}
metrics: {from_s: 500}
requirements: {knowledge_deg: 1, pointing_deg: 2}

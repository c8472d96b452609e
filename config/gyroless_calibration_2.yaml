description: The gyroless calibration with a sinusoidal torque whose period is about 80 s
extends: gyroless_calibration

truth:
  extra_torque:
    sine_nm: [1.0e-6, 1.0e-6, 1.0e-6]
    sine_period_s: [80, 72.7, 82.47]
    sine_phase_deg: [90, 0, 135]

calibration:
  estimator:
    states:
      torque: {walk_nm_per_rt_s: 2.0e-7}   # 3 times the paper's value, which is too low

requirements:
  calibration:
    knowledge_peak_deg: null
    moments_kg_m2: 3.0e-3
    products_kg_m2: null
    dipole_a_m2: 0.13
    tilt_deg: 4.5
    rotor_kg_m2: 2.5e-7

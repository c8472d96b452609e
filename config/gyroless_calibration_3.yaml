description: The gyroless calibration with a torque that depends on the attitude
extends: gyroless_calibration

truth:
  extra_torque: {constant_nm: [1.0e-6, 1.0e-6, 1.0e-6], attitude_nm: [-1.0e-6, -1.0e-6, -1.0e-6]}

calibration:
  estimator:
    states:
      torque: {walk_nm_per_rt_rad: 3.33e-7}   # it changes only while the body rotates

requirements:
  calibration:
    knowledge_peak_deg: null
    moments_kg_m2: 1.2e-3
    products_kg_m2: null
    dipole_a_m2: 0.035
    tilt_deg: 0.8
    rotor_kg_m2: 9.0e-8

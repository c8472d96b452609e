# The values that fill in scenario.yaml.j2, for each class of spacecraft.
3u:
  title: A 3U CubeSat
  mass_kg: 4
  inertia_kg_m2: [0.042, 0.042, 0.008]
  size_cm: [10, 10, 34]
  offset_cm: [0.3, 0.3, 1.5]
  residual_a_m2: [0.005, -0.005, 0.01]
  tumble_deg_s: [2, -2, 2]
  momentum_mnms: 10
  torque_mnm: 1
  friction_mnm: 0.01
  dipole_a_m2: 0.3
  walk_deg_per_rt_h: 0.3
  instability_deg_h: 3
  bias_deg_h: 200
  scale_ppm: 500
  tracker_arcsec: [15, 15, 90]
  bandwidth_rad_s: 0.5
  detumble_s: 60
  ape_deg: 0.1
  ake_arcsec: 180
6u:
  title: A 6U CubeSat
  mass_kg: 11
  inertia_kg_m2: [0.15, 0.12, 0.06]
  size_cm: [10, 22.6, 34]
  offset_cm: [0.5, 1, 2]
  residual_a_m2: [0.01, -0.01, 0.02]
  tumble_deg_s: [2, -2, 2]
  momentum_mnms: 30
  torque_mnm: 2
  friction_mnm: 0.02
  dipole_a_m2: 0.6
  walk_deg_per_rt_h: 0.15
  instability_deg_h: 0.5
  bias_deg_h: 100
  scale_ppm: 300
  tracker_arcsec: [6, 6, 40]
  bandwidth_rad_s: 0.5
  detumble_s: 200
  ape_deg: 0.05
  ake_arcsec: 72
microsat:
  title: A microsatellite of 60 kg
  mass_kg: 60
  inertia_kg_m2: [3.4, 3.2, 2.6]
  size_cm: [50, 50, 65]
  offset_cm: [2, 2, 4]
  residual_a_m2: [0.1, -0.1, 0.2]
  tumble_deg_s: [1, -1, 1]
  momentum_mnms: 500
  torque_mnm: 25
  friction_mnm: 0.2
  dipole_a_m2: 10
  walk_deg_per_rt_h: 0.02
  instability_deg_h: 0.1
  bias_deg_h: 5
  scale_ppm: 100
  tracker_arcsec: [2, 2, 15]
  bandwidth_rad_s: 0.5
  detumble_s: 250
  ape_deg: 0.02
  ake_arcsec: 20

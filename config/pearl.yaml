description: PEARL spins at 1 Hz, with a poor gyro, a Sun sensor and a magnetometer
# From A. Nucera, "Development of an attitude estimator for the PEARL Cubesat" (2008). It gives
# no sample rate, inertia or geometry. Its sensors are far noisier than real ones.
seed: 1
duration_s: 88                  # one telemetry window

environment:                    # the Sun and the field are fixed, 60° apart, so no orbit is needed
  sun_direction: [0.985, 0, 0.170]
  field: uniform
  uniform_nt: [11670, 18360, 20640]

spacecraft:
  inertia_kg_m2: [0.03, 0.03, 0.05]   # with booms deployed; the filter does not use it

truth:
  initial: {frame: inertial, rate_rad_s: [0, 0, 6.283185307179586]}

sensors:
  gyro:
    type: gyro
    rate_hz: 100
    angle_random_walk_rad_per_rt_s: 0.01
    rate_random_walk_rad_per_s_rt_s: 0.01
    bias_sigma_rad_s: 0.02
  sun: {type: sun_sensor, rate_hz: 100, noise_deg: 2.292}           # 0.04 rad
  magnetometer: {type: magnetometer, rate_hz: 100, noise_nt: 6000}  # 0.2 of the field

estimator:
  type: mekf

metrics:
  from_s: 10

requirements:                   # assumed, since the thesis gives none
  knowledge_deg: 1

# Rods, thrusters, late sensors and an estimated dipole, all at once.
extends: demo
duration_s: 5
spacecraft:
  magnetorquers: {max_dipole_a_m2: 5, cycle_s: 1, duty_percent: 50}
  thrusters:
    plus_x: {position_m: [0, 0.3, 0], direction: [0, 0, 1], thrust_n: 0.1, impulse_bit_n_s: 1.0e-5}
    minus_x: {position_m: [0, 0.3, 0], direction: [0, 0, -1], thrust_n: 0.1, impulse_bit_n_s: 1.0e-5}
    plus_y: {position_m: [0, 0, 0.3], direction: [1, 0, 0], thrust_n: 0.1, impulse_bit_n_s: 1.0e-5}
    minus_y: {position_m: [0, 0, 0.3], direction: [-1, 0, 0], thrust_n: 0.1, impulse_bit_n_s: 1.0e-5}
    plus_z: {position_m: [0.3, 0, 0], direction: [0, 1, 0], thrust_n: 0.1, impulse_bit_n_s: 1.0e-5}
    minus_z: {position_m: [0.3, 0, 0], direction: [0, -1, 0], thrust_n: 0.1, impulse_bit_n_s: 1.0e-5}
truth:
  initial: {rate_rad_s: [0.02, -0.02, 0.01]}
  residual_dipole_a_m2: [0.5, -0.3, 0.2]
sensors:
  star_a: {latency_s: 0.06}
  compass: {type: magnetometer, rate_hz: 10, noise_nt: [50, 60, 70], mounting_xyzw: [0.5, 0.5, 0.5, 0.5]}
  gyro: {type: gyro, rate_hz: 20, angle_random_walk_rad_per_rt_s: 1.0e-6, latency_s: 0.03}
estimator:
  states: {dipole: {sigma_a_m2: 1}}
controller:
  detumble: {time_constant_s: 20}

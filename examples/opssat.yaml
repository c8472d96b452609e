description: OPS-SAT's downlinked attitude, with no rates, through the gyroless filter
# For O_Q_FB_FI_EST.csv, from Labrèche and others. docs/replay.md gives the commands.
sensors:
  attitude:                     # the on-board estimate, taken as a tracker
    type: star_tracker
    rate_hz: 0.1
    noise_arcsec: 3600
    file:
      columns: [2, 3, 4, 5]
      quaternion_order: wxyz
      rotation: inertial_to_sensor
      drop: [identity, unchanged]   # what the spacecraft sends when it has nothing new

spacecraft:
  inertia_kg_m2: [0.06, 0.06, 0.02]   # a typical 3U CubeSat's

estimator:
  type: ekf
  torque_noise_nm_per_rt_hz: 2.0e-5   # stands for the wheels and magnetorquers, which were not downlinked
  initial_rate_sigma_rad_s: 0.02

metrics:
  from_s: 0

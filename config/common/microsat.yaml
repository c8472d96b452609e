# The base of the microsatellite scenarios. Each of them adds its own sensors.
# From B. O. Sunde, "Sensor modelling and attitude determination for micro-satellite" (2005).
seed: 1
duration_s: 5000                # most of one orbit
epoch: 2005-05-05T12:00:00Z     # puts the Sun 40° out of the orbit plane

orbit:                          # circular and polar, starting over the north pole
  altitude_km: 600
  inclination_deg: 90
  raan_deg: 0
  latitude_argument_deg: 90

spacecraft:
  inertia_kg_m2: [4, 4, 3]      # wheels included
  wheels:
    axes:                       # a regular tetrahedron, from √(1/3) and √(2/3)
      - [0.5773502691896257, 0.816496580927726, 0]
      - [0.5773502691896257, -0.816496580927726, 0]
      - [-0.5773502691896257, 0, -0.816496580927726]
      - [-0.5773502691896257, 0, 0.816496580927726]
    inertia_kg_m2: 1.0e-3

truth:                          # never seen by the estimator or the controller
  initial:
    frame: orbit                # z to nadir, y against the orbit normal
    euler_deg: [10, 10, 10]     # roll, pitch, yaw
    rate_rad_s: [5.0e-4, 5.0e-4, 5.0e-4]
  torque_noise_nm_per_rt_hz: 1.0e-8

estimator:
  type: ekf
  torque_noise_nm_per_rt_hz: 1.0e-8   # the same value that the estimator assumes

controller:                     # aligns the body with the orbit frame
  type: pd
  kp: 0.3
  kd: 1
  start_s: 2000                 # by then the body has drifted to about (51, 12, 24)°

metrics:
  from_s: 3000                  # steady state

requirements:                   # on each axis
  knowledge_deg: 0.001
  converged_s: 2
  pointing_deg: 0.1
  settled_s: 60

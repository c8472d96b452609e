description: Sentinel-2A in orbit, from two star trackers and a gyro
# docs/sentinel2.md walks through it. Mountings were fitted to Copernicus Sentinel data 2020.
sensors:
  star_a:
    type: star_tracker
    rate_hz: 10
    noise_arcsec: [1, 1, 8]     # a tracker is weakest about its boresight
    mounting_xyzw: [-0.9649274, 0.0428839, -0.0114532, 0.2587372]
  star_b:
    type: star_tracker
    rate_hz: 10
    noise_arcsec: [1, 1, 8]
    mounting_xyzw: [-0.7098511, 0.3307130, -0.2614296, 0.5642649]
  gyro:
    type: gyro
    rate_hz: 1
    angle_random_walk_rad_per_rt_s: 3.0e-7
    rate_random_walk_rad_per_s_rt_s: 1.0e-10

spacecraft:                     # for the gyroless estimators alone
  inertia_kg_m2: [1000, 1000, 1000]   # a stand-in: with no torque it means a steady rate

estimator:
  type: mekf
  torque_noise_nm_per_rt_hz: 1.0e-3   # gyroless: the rate wanders by 1e-6 rad/s in a second

metrics:
  from_s: 30

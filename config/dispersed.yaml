description: For Monte Carlo, with start, inertia and mountings that differ from seed to seed
extends: double_star

duration_s: 1000
truth:
  dispersions:                  # each 1σ
    attitude_deg: 20
    rate_rad_s: 1.0e-3
    inertia_percent: 2
    mounting_arcsec: 0.5        # the filter is not told, so its error leaves its own 3σ

estimator:
  inertia_sigma_percent: 2      # tell the filter how little it knows

controller:
  start_s: 10
metrics:
  from_s: 500
requirements:
  settled_s: 90                 # some seeds start 70° off

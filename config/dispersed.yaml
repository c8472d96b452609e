description: For Monte Carlo, with a random initial state, inertia and sensor mountings
extends: double_star

duration_s: 1000
truth:
  dispersions:                  # all values are 1σ
    attitude_deg: 20
    rate_rad_s: 1.0e-3
    inertia_percent: 2
    mounting_arcsec: 0.5        # unknown to the filter, so its error exceeds its own 3σ

estimator:
  inertia_sigma_percent: 2      # the filter allows for the uncertain inertia

controller:
  start_s: 10
metrics:
  from_s: 500
requirements:
  settled_s: 90                 # some seeds start with an error of 70°

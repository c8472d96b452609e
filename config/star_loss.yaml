description: The microsatellite with a 500 s outage of both star trackers
extends: star_sun_earth

duration_s: 4000
sensors:                        # only the Sun and Earth sensors keep working
  star_a:
    errors: {outages_s: [[3000, 3500]]}
  star_b:
    errors: {outages_s: [[3000, 3500]]}

metrics:                        # the evaluation window is the outage
  from_s: 3000
  to_s: 3500

requirements:
  converged_s: null             # σ grows to 0.0007°, so some errors exceed 0.001°

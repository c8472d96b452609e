description: The microsatellite through 500 s without its star trackers
extends: star_sun_earth

duration_s: 4000
sensors:                        # Sun and Earth carry on alone
  star_a:
    errors: {outages_s: [[3000, 3500]]}
  star_b:
    errors: {outages_s: [[3000, 3500]]}

metrics:                        # judge the outage itself
  from_s: 3000
  to_s: 3500

requirements:
  converged_s: null             # σ grows to 0.0007°, so single samples pass 0.001°

description: A short flight from a 10° offset to settled nadir pointing
extends: star_sun_earth

duration_s: 90
controller:
  start_s: 0                    # slew at once
metrics:
  from_s: 70                    # after the slew

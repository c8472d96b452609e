description: A short run from a 10° attitude offset to steady nadir pointing
extends: star_sun_earth

duration_s: 90
controller:
  start_s: 0                    # control starts immediately
metrics:
  from_s: 70                    # evaluate the errors after the slew

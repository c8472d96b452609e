description: The microsatellite with two star trackers
extends: single_star

sensors:
  star_b:                       # a second tracker of the same kind, with independent noise
    type: star_tracker
    rate_hz: 8
    noise_arcsec: [1, 1, 1]
    mounting_xyzw: [0.7071067811865476, 0, 0, 0.7071067811865476]   # boresight along body -y

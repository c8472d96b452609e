description: Two star trackers of 1 / 1 / 5 arcsec, each accurate about the other's boresight
extends: double_star

sensors:                        # a real tracker is least accurate about its boresight, z
  star_a:
    noise_arcsec: [1, 1, 5]
  star_b:
    noise_arcsec: [1, 1, 5]

description: The microsatellite with all four sensors, each blind outside its hardware's limits
extends: star_sun_earth

# The limits are those that Sunde's thesis lists and its runs ignore.
sensors:
  star_a:
    limits: {rate_deg_s: 10}
  star_b:
    limits: {rate_deg_s: 10}
  sun:
    mounting_xyzw: [1, 0, 0, 0] # boresight along body -z, away from the Earth
    limits: {field_of_view_deg: [128, 128], eclipse: true}
  earth:
    limits: {field_of_view_deg: 20}   # within 10° of nadir

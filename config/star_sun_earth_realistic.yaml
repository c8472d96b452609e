description: The microsatellite with all four sensors, each with its hardware's operating limits
extends: star_sun_earth

# Sunde's thesis lists these limits, but its simulations do not apply them.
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

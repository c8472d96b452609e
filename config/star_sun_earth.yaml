description: The microsatellite with two star trackers, a Sun sensor and an Earth sensor
extends: star_sun

sensors:
  earth:                        # reports the direction of nadir
    type: earth_sensor
    rate_hz: 40
    noise_deg: 0.2

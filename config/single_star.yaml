description: The microsatellite with one star tracker and no gyro
extends: common/microsat.yaml   # orbit, spacecraft, control and requirements

sensors:
  star_a:
    type: star_tracker
    rate_hz: 8
    noise_arcsec: [1, 1, 1]     # 1σ about the sensor's x, y and z (the boresight)
    mounting_xyzw: [0, 0, 0, 1] # sensor to body

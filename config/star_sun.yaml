description: The microsatellite with two star trackers and a Sun sensor
extends: double_star

sensors:
  sun:                          # never blinded, as in the thesis; its rate sets the tick rate
    type: sun_sensor
    rate_hz: 40
    noise_deg: 0.02

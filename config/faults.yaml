description: The microsatellite with each kind of sensor fault, and a wheel that fails in the slew
extends: star_sun_earth

duration_s: 600
sensors:
  star_a:
    errors:
      faults:
        - {type: stuck, start_s: 100, end_s: 160}
        - {type: spikes, start_s: 420, end_s: 480, offset_deg: [0, 0.5, 0]}
  star_b:
    errors:
      faults:
        - {type: jump, start_s: 200, end_s: 260, offset_deg: [0.1, 0, 0]}
  sun:
    errors:
      faults:
        - {type: nan, start_s: 300, end_s: 360}
  earth:
    errors:
      faults:
        - {type: dropout, start_s: 330, end_s: 390}

truth:
  wheels:
    faults: {wheel_2: {type: dead, start_s: 25}}

controller:
  start_s: 20
metrics:
  from_s: 100                   # the evaluation window includes the faults

extends: demo
duration_s: 4
controller: {type: copied_pd}
estimator: {type: copied_direct}
guidance: {type: copied_nadir}
truth:
  gravity_gradient: false
  disturbances:
    gravity: {type: copied_gravity_gradient}
sensors:
  star_b: null
  star_a:
    type: copied_tracker
    settings: {sigma_arcsec: [1, 1, 1]}
metrics: {from_s: 1}

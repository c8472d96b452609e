description: The demo, with a slit Sun sensor from a plug-in
extends: demo

sensors:
  slit:
    type: slit_sun_sensor
    rate_hz: 4
    mounting_xyzw: [0, -0.7071067811865476, 0, 0.7071067811865476]   # looking along −x
    noise_deg: 0.125            # what the estimator assumes: √(jitter² + step² / 12)
    may_repeat: true            # it rests within one step, and is not stuck
    settings: {step_deg: 0.25, jitter_deg: 0.1}

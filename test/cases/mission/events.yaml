# Every kind of guidance in half a minute. The body starts calm, so detumbling ends after 10 s.
extends: single_star
duration_s: 30
spacecraft: {magnetorquers: {max_dipole_a_m2: 5}}
sensors:
  mag: {type: magnetometer, rate_hz: 8, noise_nt: 50}
controller: {start_s: 0, detumble: {}}
guidance:
  type: sun_spin
  spin_axis: [1, 0, 0]
  spin_rate_deg_s: 0.1
  slew_rate_deg_s: 30
  slew_limits: {}
  timeline:
    charge:
      event: detumble_end
      offset_s: 1
      type: two_axis
      primary: {axis: [1, 0, 0], target: sun}
      secondary: {axis: [0, 0, 1], target: nadir}
    nod: {at_s: 22, period_s: 5, for_s: 3, type: stop_and_go, angle_deg: 1, turn_s: 2}

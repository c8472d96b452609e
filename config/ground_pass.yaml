description: Calibrate in orbit, then track a ground station through a star tracker dropout
extends: common/agile.yaml
duration_s: 15360

estimator:
  type: usque
  states:
    gyro: {}
    alignments_deg: {star_a: 1}
  freeze_after_s: 10800         # keep the calibration fixed after the manoeuvre

guidance:
  slew_rate_deg_s: 0.15
  timeline:
    station:                    # the peak rate, 1.1 °/s, blinds both trackers for three minutes
      {at_s: 10800, type: ground, zenith_at_s: 13280}
    nadir: {at_s: 13560, type: nadir}

metrics:                        # evaluate from the end of the dropout
  from_s: 13380

requirements:
  knowledge_deg: 0.00222        # 8 arcsec

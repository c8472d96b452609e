description: Sinusoidal rates, from which adcs calibrate estimates gyro gains and a mounting
extends: common/agile.yaml
duration_s: 10800

estimator:                      # the uncalibrated filter that is used during the manoeuvre
  type: mekf

calibration:
  passes: 1
  estimator:                    # 21 states; usque also works
    type: mekf
    states:
      gyro: {alignment_sigma_deg: 1, scale_sigma_ppm: 5000, asymmetry_sigma_ppm: 5000}
      alignments_deg: {star_a: 1}

metrics:
  from_s: 3600

requirements:
  calibration:                  # the limits apply to a run's worst error, so they are about 4σ
    knowledge_deg: 0.00222      # 8 arcsec
    mounting_arcsec: 1.5
    gyro_axes_arcsec: 180
    scale_ppm: 850
    asymmetry_ppm: 1800

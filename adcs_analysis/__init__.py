"""The compiled loop, and all that is made of a run.

A run reaches its consumers as a sequence of `adcs_io.batch.Batch`.

- Sources: `flight` drives `loop` (built by `compiler`), `monte_carlo` repeats it over seeds,
  `replay` estimates from recorded samples, and `recorded` reads what a graph did.
- Consumers: `metrics` reduces the batches, `report` draws them, and `results` fills the folder.
- Studies, each behind a command: `predict`, `calibration` and `allan`.
"""

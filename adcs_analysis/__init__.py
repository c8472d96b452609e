"""The analysis of runs. A run arrives as a sequence of `adcs_io.batch.Batch`.

- Sources: `monte_carlo` scores simulations, `replay` scores estimates from recorded samples, and
  `recorded` reads what a graph did.
- Consumers: `metrics` reduces the batches, `report` draws them, and `results` fills the folder.
- Studies, each behind a command: `_design`, `predict`, `calibration`, `_tuning` and `allan`.
"""

import adcs_core._released  # noqa: F401

"""Files and messages. Needs no ROS.

- The graph's data: `topics`, `messages`, `diagnostics` and their encoding, `cdr`.
- Reading: `bag_reader` for bags and `telemetry` for tables; `inputs` makes streams of both.
- Writing: `run_folder`, and each `batch` of a run by `csv_writer`, `bag_export` or `aem`.
"""

import adcs_core._released  # noqa: F401

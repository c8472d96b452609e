"""What the nodes share, the graph as data, and its supervision."""

import adcs_core._released  # noqa: F401

"""Keep released import paths working: one table of what has moved, and what has a new name.

A released module gets a `__getattr__` that looks in its new homes. Where its file is gone, an empty
module stands in. Nothing is imported until a name is asked for.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each released module, and the modules that hold its names now.
HOMES = {
    "adcs_analysis.compiler": "adcs_runtime._compiler",
    "adcs_analysis.compiler.cache": "adcs_runtime._compiler.cache adcs_runtime._engine.store",
    "adcs_analysis.compiler.layout": "adcs_runtime._compiler.layout adcs_core.compilable",
    "adcs_analysis.compiler.lowering": "adcs_runtime._compiler.lowering",
    "adcs_analysis.compiler.program": "adcs_runtime._compiler.program",
    "adcs_analysis.flight": "adcs_runtime._simulation",
    "adcs_analysis.frames": "adcs_runtime._frames",
    "adcs_analysis.loop": "adcs_runtime._loop",
    "adcs_analysis.metrics.chronicle": "adcs_analysis.metrics._event_summary",
    "adcs_analysis.monte_carlo": "adcs_analysis.monte_carlo adcs_runtime._workers",
    "adcs_analysis.replay.flown": "adcs_runtime._replay.simulated",
    "adcs_analysis.replay.player": "adcs_runtime._replay.player",
    "adcs_analysis.replay.reference": "adcs_runtime._replay.reference",
    "adcs_analysis.replay.smoother": "adcs_runtime._replay.smoother",
    "adcs_analysis.sheet": "adcs_runtime._log_buffer",
    "adcs_analysis.stretches": "adcs_analysis._clock_segments",
    "adcs_control.aims": "adcs_control.guidance._references",
    "adcs_control.guidance": "adcs_control.guidance._plan",
    "adcs_control.laws": "adcs_control.laws._linear adcs_control.laws._terms",
    "adcs_control.manoeuvres": "adcs_control.guidance._manoeuvres",
    "adcs_control.torquers": "adcs_control.allocation._torquers",
    "adcs_control.wheels": "adcs_control.allocation._wheels",
    "adcs_core.scenario.environment": "adcs_core.scenario.environment adcs_core.scenario._orbit",
    "adcs_core.scenario.layout": "adcs_core.scenario.layout adcs_core.scenario._pluggable",
    "adcs_core.signals": "adcs_core.signals",
    "adcs_estimation.acquisition": "adcs_estimation.initialization._acquisition",
    "adcs_estimation.additive": "adcs_estimation.filters._additive",
    "adcs_estimation.appeal": "adcs_estimation.fdir._arbitration",
    "adcs_estimation.assimilation": "adcs_estimation.fusion._filter_step",
    "adcs_estimation.covariance": "adcs_estimation.filters._covariance",
    "adcs_estimation.direct": "adcs_estimation.filters._direct",
    "adcs_estimation.dynamics": "adcs_estimation.process._dynamics",
    "adcs_estimation.estimator": "adcs_estimation.filters._interfaces",
    "adcs_estimation.filters": "adcs_estimation.filters._build adcs_estimation.filters._types",
    "adcs_estimation.fusion": "adcs_estimation.fusion._fusion",
    "adcs_estimation.gyro": "adcs_estimation.process._gyro",
    "adcs_estimation.gyro_health": "adcs_estimation.fdir._gyro_health",
    "adcs_estimation.history": "adcs_estimation.fusion._history",
    "adcs_estimation.kalman": "adcs_estimation.filters._kalman",
    "adcs_estimation.measurement": "adcs_estimation.measurements._models",
    "adcs_estimation.memory": "adcs_estimation.fdir._status",
    "adcs_estimation.observer": "adcs_estimation.process._observer",
    "adcs_estimation.source": "adcs_estimation.measurements._source",
    "adcs_estimation.state": "adcs_estimation.state",
    "adcs_estimation.trust": "adcs_estimation.fdir._isolation",
    "adcs_estimation.unknowns": "adcs_estimation.process._augmented",
    "adcs_estimation.unscented": "adcs_estimation.filters._unscented",
    "adcs_estimation.wahba": "adcs_estimation.initialization._wahba",
    "adcs_io.messages": "adcs_io.messages adcs_io._channels",
    "adcs_io.stamps": "adcs_core._stamps",
    "adcs_io.topics": "adcs_io.topics",
    "adcs_ros.stamps": "adcs_core._clock_jumps",
    "adcs_sim.torques": (
        "adcs_sim.disturbances._environment adcs_sim.actuators._torquers "
        "adcs_sim.dynamics._effectors adcs_sim.dynamics._truth"
    ),
    "adcs_sim.truth": "adcs_sim.dynamics._truth",
    "adcs_sim.wheels": "adcs_sim.actuators._wheels",
}
RENAMED = {
    "Aim": "AttitudeReference",
    "Appeal": "Arbitration",
    "Assimilator": "FilterStep",
    "Chronicle": "EventSummary",
    "Compass": "BdotEstimator",
    "Flight": "Simulation",
    "Flown": "ScoredRun",
    "GroundAim": "GroundReference",
    "InertialAim": "InertialReference",
    "Judge": "FaultIsolation",
    "NO_APPEAL": "NO_ARBITRATION",
    "NO_SIGHTING": "NO_OBSERVATION",
    "NadirAim": "NadirReference",
    "OffsetAim": "OffsetReference",
    "RODS": "MAGNETORQUERS",
    "ROD_COMMAND": "MAGNETORQUER_COMMAND",
    "Rods": "MagnetorquerControl",
    "Sheet": "LogBuffer",
    "Sighting": "VectorObservation",
    "SinesAim": "SinesReference",
    "Standing": "SensorStatus",
    "StopAndGoAim": "StopAndGoReference",
    "Stretch": "ClockSegment",
    "Stretches": "ClockSegments",
    "SunAim": "SunReference",
    "Tape": "ForwardPassRecord",
    "UncertainDynamics": "AugmentedDynamics",
    "Verdict": "InnovationRecord",
    "Watcher": "Listener",
    "empty_sheet": "empty_log_buffer",
    "flown_inputs": "simulated_inputs",
    "make_uncertain": "make_augmented",
    "plead": "arbitrate",
    "read_sheet": "read_log_buffer",
    "testify": "add_evidence",
}


def _find(module: str, name: str) -> Any:
    homes = [vars(import_module(home)) for home in HOMES[module].split()]
    if name == "__all__":
        names = {key for home in homes for key in home if not key.startswith("_")}
        return sorted(names | {old for old, new in RENAMED.items() if new in names})
    for home in homes:
        for candidate in (RENAMED.get(name, name), name):
            if candidate in home and not name.startswith("__"):
                return home[candidate]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Forwarder(Loader):
    def __init__(self, loader: Loader | None) -> None:
        self._loader = loader

    def exec_module(self, module: ModuleType) -> None:
        if self._loader:
            self._loader.exec_module(module)
        vars(module)["__getattr__"] = partial(_find, module.__name__)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in HOMES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Forwarder(spec.loader)
        is_package = any(other.startswith(f"{name}.") for other in HOMES)
        if is_package and spec.submodule_search_locations is None:
            spec.submodule_search_locations = []
        return spec


sys.meta_path.insert(0, _Finder())

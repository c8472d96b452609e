"""A filter with a wrong model of the body raises its process noise, which changes the loop.

While the motion is within the sensors' noise, the filter keeps its tuning, and hardly sees a mode
or an error of inertia. A larger motion makes it follow its sensors. A design must suit both.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._design.margins.analysis import Analysis, PlantResponse
from adcs_analysis._design.margins.crossings import Margin, least_of
from adcs_core.scenario.control import Controller
from adcs_core.units import S_PER_NS

_FOLLOWING = 10.0  # the filter's bandwidth, over its sensor's rate, once it follows every sample
_SAME, _FAINT = 0.01, 1e-4  # loops that differ by less than this share, or this gain
_STAGES = np.geomspace(1e-4, 0.3, 15)  # of that bandwidth, on the way there


class Cases:
    """The least margins of the loop as tuned and, where that differs, as adapted."""

    def __init__(self, each: Sequence[Analysis]) -> None:
        self.each, self.plants = each, [case.plant for case in each]
        self.settings, self.loop = each[0].settings, each[0].plant.loop
        self.axes = [least_of([case.axes[axis] for case in self.each]) for axis in range(3)]
        self.is_stable = all(case.is_stable for case in self.each)

    @classmethod
    def of(cls, plants: Iterable[PlantResponse], settings: Controller) -> "Cases":
        return cls([Analysis(plant, settings) for plant in plants])

    @property
    def is_met(self) -> bool:
        return all(axis.is_met for axis in self.axes) and all(m.is_met for m in self.checked())

    def checked(self) -> list[Margin]:
        """Return each axis's margins, and then those of all at once."""
        return list(map(least_of, zip(*(case.checked for case in self.each), strict=True)))


def plants_of(loop: SampledLoop) -> list[PlantResponse]:
    tuned = PlantResponse(loop)
    if not _adapts(loop):
        return [tuned]
    adapted = PlantResponse(_adapted(loop, _FOLLOWING))
    frequencies = Analysis(tuned, loop.scenario.controller).frequencies
    law = loop.law(loop.scenario.controller).response()(frequencies)
    before, after = (law @ plant.response(frequencies) for plant in (tuned, adapted))
    change, size = (np.linalg.norm(each, axis=1) for each in (after - before, before))
    return [tuned, adapted] if np.any(change > _SAME * size + _FAINT) else [tuned]


def rings_while_adapting(cases: Cases) -> bool:
    """Tell whether the loop is stable in both cases, but not everywhere between them."""
    stages = (_adapted(cases.loop, _FOLLOWING * share) for share in _STAGES)
    is_in_doubt = cases.is_stable and len(cases.each) > 1
    return is_in_doubt and not all(stage.is_stable(cases.settings) for stage in stages)


def _adapts(loop: SampledLoop) -> bool:
    traits = loop.scenario.estimator.traits
    has_samples = loop.sampling.fixes or loop.sampling.rates
    return bool(has_samples and (traits.uses_dynamics or traits.measures_rate))


def _adapted(loop: SampledLoop, bandwidth: float) -> SampledLoop:
    """Raise the torque noise until the filter has about this bandwidth, in rad for each sample."""
    scenario, sampling = loop.scenario, loop.sampling
    if gyro := sampling.gyro:
        walk = gyro.angle_random_walk_rad_per_rt_s * gyro.rate_hz * bandwidth
    else:
        assert sampling.fixes
        period_s = sampling.fixes.period_ns * S_PER_NS
        walk = (np.trace(sampling.fix_noise) * period_s) ** 0.5 * (bandwidth / period_s) ** 2
    noise = max(scenario.estimator.torque_noise_nm_per_rt_hz, walk * loop.plant.inertia.max())
    estimator = scenario.estimator.model_copy(update={"torque_noise_nm_per_rt_hz": noise})
    return SampledLoop(scenario.model_copy(update={"estimator": estimator}))

"""Assemble the estimator that a scenario asks for."""

import math

from adcs_core import mat, quat, rigid_body, vec
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity, Verdict
from adcs_core.tables import empty_table
from adcs_core.units import S_PER_NS, to_ns
from adcs_estimation.assimilation import Assimilator
from adcs_estimation.direct import Direct
from adcs_estimation.dynamics import Dynamics
from adcs_estimation.estimator import Estimator
from adcs_estimation.fusion import Fusion
from adcs_estimation.history import empty_history
from adcs_estimation.kalman import make_kalman_filter
from adcs_estimation.measurement import Source
from adcs_estimation.observer import Observer
from adcs_estimation.state import NO_SAMPLE

_BLOCKS = 2
_MOST_INSTANTS = 16_000


def make_fusion(
    scenario: Scenario, ephemeris: Ephemeris, *, in_order: bool = False, batch: int = 1
) -> Fusion:
    """Its sources are the scenario's sensors in order, then the wheels.

    `in_order` promises that samples come as a simulation makes them, so little history is kept.
    `batch` is the most samples that will be added between calls of `take_verdicts`.
    """
    scenario = scenario.for_flight()
    settings = scenario.estimator
    sources = _sources(scenario, ephemeris)
    periods = [source.period_ns for source in sources[:-1]]
    trackers = [source.period_ns for source in sources if source.quantity == Quantity.ATTITUDE]
    history_ns = 0 if in_order else to_ns(settings.history_s)
    # Real stamps never coincide, and drivers often outrun their stated rate.
    rate_hz = sum(1 / (source.period_ns * S_PER_NS) for source in sources)
    instants = min(_MOST_INSTANTS, 2 + math.ceil(2 * rate_hz * history_ns * S_PER_NS))
    history = empty_history(instants, _BLOCKS, len(sources))
    assimilator = Assimilator(
        estimator=_estimator(scenario, ephemeris),
        sources=sources,
        drive=len(sources) - 1,
        uses_directions=settings.type != "direct",
        merges_directions=settings.type == "modified_ekf",
        gate=math.inf if settings.type == "direct" else settings.gate_sigma**2,
        patience_ns=to_ns(settings.reacquire_after_s),
        longest_gap_ns=max(to_ns(settings.longest_gap_s), 3 * min(periods)),
        tracker_period_ns=max(trackers, default=0),
        initial_rate_variance=settings.initial_rate_sigma_rad_s**2,
        merged=[NO_SAMPLE] * len(sources),
    )
    return Fusion(
        assimilator=assimilator,
        history=history,
        history_ns=history_ns,
        drive_reach_ns=to_ns(settings.history_s),
        jump_span_ns=2 * max(periods),
        verdicts=empty_table(Verdict, batch + len(history.ring) * len(sources)),
    )


def _sources(scenario: Scenario, ephemeris: Ephemeris) -> list[Source]:
    sources = [
        Source(
            quantity=sensor.quantity,
            period_ns=to_ns(1 / sensor.rate_hz),
            mounting=sensor.mounting_xyzw,
            noise=mat.sandwich(
                quat.to_matrix(sensor.mounting_xyzw),
                mat.diagonal(vec.times(sensor.sigma, sensor.sigma)),
            ),
            ephemeris=ephemeris,
        )
        for sensor in scenario.sensors.values()
    ]
    tick_ns = scenario.timeline.tick_ns
    return [*sources, Source(Quantity.WHEEL_MOMENTUM, tick_ns, quat.IDENTITY, mat.ZERO, ephemeris)]


def _estimator(scenario: Scenario, ephemeris: Ephemeris) -> Estimator:
    settings = scenario.estimator
    if settings.type == "direct":
        return Direct(settings.initial_rate_sigma_rad_s**2)
    dynamics = make_dynamics(scenario, ephemeris)
    process = Observer(dynamics) if settings.type == "observer" else dynamics
    return make_kalman_filter(process, _BLOCKS)


def make_dynamics(scenario: Scenario, ephemeris: Ephemeris) -> Dynamics:
    settings = scenario.estimator
    body = rigid_body.make_body(scenario.craft.inertia_kg_m2)
    torque_noise = mat.isotropic(settings.torque_noise_nm_per_rt_hz**2)
    return Dynamics(
        body=body,
        ephemeris=ephemeris,
        gravity_gradient=settings.gravity_gradient,
        torque_noise=mat.sandwich(body.turning_inverse, torque_noise),
        inertia_variance=(settings.inertia_sigma_percent / 100) ** 2,
        initial_rate_variance=settings.initial_rate_sigma_rad_s**2,
    )

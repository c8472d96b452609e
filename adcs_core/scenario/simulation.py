"""Check that a scenario holds what a simulation needs, beyond what flight code does."""

from collections.abc import Callable

from adcs_core import duty
from adcs_core.scenario._dispersions import check_dispersions
from adcs_core.scenario._world import TrueWorld
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.schema import Scenario
from adcs_core.signals import Quantity
from adcs_core.units import to_ns

_MOST_TICKS = 1_000_000_000


def check_simulation(scenario: Scenario) -> None:
    """Raise `KeyProblem` unless truth can be propagated."""
    for check in SIMULATION_CHECKS:
        check(scenario)


def _check_latencies(scenario: Scenario) -> None:
    if (wheels := scenario.craft.wheels) and wheels.latency_s and not wheels.topic:
        raise KeyProblem(
            "spacecraft.wheels.latency_s", "is for real wheels: give their topic, or leave it out"
        )
    for name, sensor in scenario.sensors.items():
        if sensor.latency_s + sensor.errors.latency_s < 0 and not sensor.topic:
            raise KeyProblem(
                f"sensors.{name}.errors.latency_s",
                f"makes the true latency negative, which cannot be simulated: set it "
                f"to {-sensor.latency_s + 0.0:g} or more",
            )


def _check_orbit(scenario: Scenario) -> None:
    truth, needs_orbit_for = scenario.truth, scenario.environment.needs_orbit_for
    if truth.initial.frame == "orbit":
        remedy = "add an orbit, or set truth.initial.frame: inertial"
        scenario.require("orbit", f"truth.initial.frame: orbit, which is the default; {remedy}")
    if truth.drag:
        scenario.require("orbit", "truth.drag")
    if truth.solar_pressure and needs_orbit_for(Quantity.SUN):
        scenario.require("orbit", "truth.solar_pressure")
    if scenario.uses_field and needs_orbit_for(Quantity.FIELD):
        scenario.require("orbit", "the magnetic field, unless environment.field is uniform")


def _check_world(scenario: Scenario) -> None:
    world, orbit = scenario.truth.world, scenario.orbit
    world.check_against(scenario.environment)
    if world != TrueWorld():
        scenario.require("orbit", "truth.world")
    if not (orbit and orbit.gnss):
        return
    if not orbit.is_stated:
        raise KeyProblem("orbit", "needs elements, a tle or an oem besides gnss, for a simulation")
    if (world.orbit or orbit).is_two_body and not orbit.gnss.topic:
        raise KeyProblem(
            "truth.world.orbit.j2" if world.orbit else "orbit.j2",
            "must be true with orbit.gnss, since the flight code's orbit model includes J2",
        )


def _check_length(scenario: Scenario) -> None:
    if (ticks := scenario.timeline.last_tick) > _MOST_TICKS:
        raise KeyProblem("duration_s", f"takes {ticks:.3g} ticks; the most is {_MOST_TICKS:.0e}")
    end_ns = scenario.epoch_ns + to_ns(scenario.duration_s or 0)
    if end_ns >= to_ns(2**31):
        raise KeyProblem("duration_s", "runs past January 2038, where ROS time stamps end")
    if scenario.orbit:
        scenario.orbit.check_span(scenario.epoch_ns, end_ns)
        world = scenario.truth.world
        if world.moves_orbit:
            key = "truth.world.orbit" if world.orbit else "orbit"
            ahead_ns, orbit = to_ns(world.clock_offset_s), world.orbit or scenario.orbit
            orbit.check_span(scenario.epoch_ns - ahead_ns, end_ns - ahead_ns, key)


def _check_duty_cycle(scenario: Scenario) -> None:
    """The cycle counts from 1970 and the ticks from the epoch, so they may never meet."""
    cycle, (start_ns, tick_ns, _) = scenario.duty_cycle, scenario.timeline
    if not cycle.cycle_ns:
        return
    if not duty.may_fire(cycle, duty.phases(cycle, start_ns, tick_ns)[0], tick_ns):
        raise KeyProblem(
            "spacecraft.magnetorquers.duty_percent",
            "gives an on time that contains no whole tick: raise it, or raise rate_hz",
        )
    for name, sensor in scenario.sensors.items():
        ticks = round(1 / scenario.samples_per_tick(name), 9)
        period_ns = tick_ns * (int(ticks) if ticks.is_integer() else 1)
        delay_ns = to_ns(sensor.latency_s + sensor.errors.latency_s)
        times_ns = duty.phases(cycle, start_ns - delay_ns, period_ns)
        if sensor.quantity == Quantity.FIELD and times_ns[0] > 0 and times_ns[-1] <= cycle.on_ns:
            raise KeyProblem(
                f"sensors.{name}.rate_hz",
                "puts every sample in the magnetorquers' on time: raise it, or lower "
                "spacecraft.magnetorquers.duty_percent",
            )


# They are separate so that one message can list every mistake.
SIMULATION_CHECKS: tuple[Callable[[Scenario], None], ...] = (
    lambda scenario: scenario.require("duration_s", "a simulation"),
    lambda scenario: scenario.require("spacecraft", "a simulation"),
    Scenario.check_parts,
    lambda scenario: scenario.truth.check_against(scenario.craft),
    _check_latencies,
    _check_orbit,
    _check_world,
    _check_length,
    _check_duty_cycle,
    check_dispersions,
)

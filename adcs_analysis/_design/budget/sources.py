"""The sources of pointing error, and scenarios with those sources removed one by one."""

from collections.abc import Iterator
from typing import NamedTuple

from adcs_analysis._design.editing import switched_off
from adcs_analysis.predict.nominal import quiet
from adcs_core.scenario import Scenario

NOISE = "sensor noise"
TRACKING = "tracking"  # what is left when all others are gone: slews, lags and delays

# In the order of their removal. Those that act least linearly go first, so that they
# cannot disturb the figures of the others. A correction goes with the error that it undoes.
KEYS = {
    "saturation": ("spacecraft.wheels.max_*",),
    "friction": (
        "truth.wheels.*_friction_*",
        "spacecraft.wheels.torque_quantisation_nm",
        "spacecraft.wheels.setpoint_quantisation_rad_s",
        "controller.friction_compensation",
    ),
    "faults and outages": (
        "truth.wheels.*faults",
        "truth.wheels.tachometer_outages_s",
        "sensors.*.errors.faults",
        "sensors.*.errors.outages_s",
    ),
    NOISE: (
        "spacecraft.wheels.speed_quantisation_rad_s",
        "sensors.*.errors.correlated_arcsec",
        "sensors.*.errors.flicker_rad_s",
        "sensors.*.errors.quantisation_rad",
        "sensors.*.errors.bias_rad_s",
        "sensors.*.offset_rad_s",
    ),
    "jitter": (
        "*.modes",
        "truth.initial.modes",
        "*.wheels.*imbalance*",
        "spacecraft.wheels.harmonics",
    ),
    "orbit error": ("truth.world", "orbit.gnss"),
    "alignment": (
        "truth.dispersions.mounting_arcsec",
        *(f"sensors.*.errors.{key}" for key in ("*misalignment*", "thermal_*", "*_ppm", "bias_nt")),
        "sensors.*.errors.albedo",
        *(f"sensors.*.{key}" for key in ("offset_nt", "correction", "asymmetry", "albedo")),
    ),
    "inertia error": (
        "truth.dispersions.inertia_percent",
        "truth.inertia_kg_m2",
        "truth.wheels.inertia_kg_m2",
        "truth.wheels.axes",
    ),
    "disturbances": (
        "*.gravity_gradient",
        "*.residual_dipole_a_m2",
        "truth.dispersions.residual_dipole_a_m2",
        *(f"truth.{key}" for key in ("drag", "solar_pressure", "*torque*", "disturbances")),
    ),
}
SOURCES = (*KEYS, TRACKING)


class Variant(NamedTuple):
    flight: Scenario  # as flight code knows it
    world: Scenario  # as truth and the sensors follow it


def variants(scenario: Scenario) -> Iterator[Variant]:
    """Yield, for each of `SOURCES`, the scenario with that source and all later ones."""
    is_noisy = True
    for source in SOURCES:
        yield Variant(scenario, scenario if is_noisy else _without_noise(scenario))
        is_noisy &= source != NOISE
        scenario = switched_off(scenario, KEYS.get(source, ()))


def _without_noise(scenario: Scenario) -> Scenario:
    return quiet(scenario).model_copy(update={"seed": scenario.seed, "truth": scenario.truth})

"""Scenario sections that choose what an estimator finds besides the attitude."""

from typing import Annotated

from pydantic import Field

from adcs_core import mat
from adcs_core.scenario.fields import (
    Matrix,
    NonNegative,
    OneOrMore,
    PerAxis,
    Positive,
    Real,
    Section,
)

Angle = Annotated[Positive, Field(le=30)]


class DipoleState(Section):
    sigma_a_m2: Positive = 0.1
    """The initial 1σ error of `spacecraft.residual_dipole_a_m2`."""
    walk_a_m2_per_rt_s: NonNegative = 0.0
    """The density of the dipole's random walk."""


class TorqueState(Section):
    sigma_nm: Positive = 1e-6
    """The initial 1σ of the torque about each body axis."""
    walk_nm_per_rt_s: NonNegative = 1e-9
    """The density of the torque's random walk with time."""
    walk_nm_per_rt_rad: NonNegative = 0.0
    """The density of a further random walk, which grows with the angle that the body rotates about
    the torque's axis. A rotation about any axis adds a tenth of that variance."""


class AccelerationState(Section):
    sigma_rad_s2: Positive
    """The 1σ of the angular acceleration about each body axis, which is modelled as a Gauss-Markov
    process."""
    correlation_time_s: Positive
    """The time constant of the Gauss-Markov process."""


class InertiaStates(Section):
    moments_sigma_kg_m2: Positive
    """The initial 1σ error of the moments Jyy and Jzz. Jxx is not estimated, because it sets the
    scale of all other values."""
    products_sigma_kg_m2: Positive
    """The initial 1σ error of the products of inertia Jxy, Jxz and Jyz."""
    moments_walk_kg_m2_per_rt_s: NonNegative = 0.0
    """The density of the random walk of the moments of inertia."""
    products_walk_kg_m2_per_rt_s: NonNegative = 0.0
    """The density of the random walk of the products of inertia."""


class WheelStates(Section):
    axis_sigma_deg: Angle = 5.0
    """The initial 1σ tilt of each wheel's spin axis."""
    inertia_sigma_percent: Annotated[Positive, Field(le=100)] = 20.0
    """The initial 1σ error of each rotor's inertia."""
    axis_walk_deg_per_rt_s: NonNegative = 0.0
    """The density of the random walk of the spin axes."""
    inertia_walk_percent_per_rt_s: NonNegative = 0.0
    """The density of the random walk of the rotors' inertias."""


class GyroStates(Section):
    alignment_sigma_deg: Angle = 1.0
    """The initial 1σ of the six misalignment angles of the gyro's axes."""
    scale_sigma_ppm: Positive = 5000.0
    """The initial 1σ error of each axis's scale factor."""
    asymmetry_sigma_ppm: Positive = 5000.0
    """The initial 1σ of each scale factor's asymmetry between positive and negative rates."""
    triangular: bool = False
    """If true, only the three misalignment angles above the matrix's diagonal are estimated. Use
    this if the gyro defines the body frame."""


class OffsetState(Section):
    sigma_nt: Positive = 1000.0
    """The initial 1σ of the offset on each axis, in addition to the sensor's known `offset_nt`."""
    correlation_time_s: Positive | None = None
    """Models the offset as a Gauss-Markov process with this time constant and with `sigma_nt`. By
    default the offset is constant."""


class MagnetorquerCoupling(Section):
    sigma_nt_per_a_m2: Positive = 10_000.0
    """The initial 1σ of the field that each sensor axis reads per A m² of commanded dipole on each
    body axis."""


class Oscillation(Section):
    frequency_hz: Annotated[Real, Field(ge=1e-4, le=1000)]
    """The oscillation's natural frequency on the free (not clamped) spacecraft."""
    damping_ratio: Annotated[Real, Field(ge=1e-5, le=0.9)] = 0.01
    """The oscillation's damping ratio, which sets the width of its spectral peak."""
    sigma_arcsec: PerAxis
    """The steady-state RMS angle of the oscillation about each body axis, as random forces excite
    it. Give one value or three."""
    forcing: Matrix = mat.ZERO
    """The 3 × 3 matrix, or its diagonal, that maps the rigid body's angular acceleration to the
    oscillation's. With this key, the filter expects a slew to excite the oscillation."""


class CorrelatedError(Section):
    sigma_arcsec: PerAxis
    """The 1σ of the error about each sensor axis, which is modelled as a Gauss-Markov process. Give
    one value or three."""
    correlation_time_s: Positive
    """The time constant of the Gauss-Markov process."""


class BiasInstability(Section):
    sigma_rad_s: Positive
    """The 1σ of a Gauss-Markov bias on each axis, which adds to the random-walk bias."""
    correlation_time_s: Positive
    """The time constant of the Gauss-Markov process."""


CorrelatedErrors = Annotated[tuple[CorrelatedError, ...], Field(max_length=4), OneOrMore]


class States(Section):
    dipole: DipoleState | None = None
    """Estimates the spacecraft's residual magnetic dipole."""
    torque: TorqueState | None = None
    """Estimates a disturbance torque that is constant, or changes slowly, in body axes."""
    acceleration: AccelerationState | None = None
    """Estimates the angular acceleration. Use it for smooth motion in a scenario without
    `spacecraft`."""
    inertia: InertiaStates | None = None
    """Estimates the inertia tensor."""
    wheels: WheelStates | None = None
    """Estimates each wheel's spin axis and rotor inertia."""
    wheel_speeds: bool = False
    """If true, the filter estimates the noise in each tachometer reading, instead of treating it as
    process noise."""
    gyro: GyroStates | None = None
    """Estimates the first gyro's misalignments and scale factors. A filter that uses a gyro always
    estimates its bias, even without this key."""
    alignments_deg: dict[str, Angle] = {}  # noqa: RUF012
    """Estimates the mounting of the named sensors. Give each name with its initial 1σ, as in
    `{star_a: 0.1}`. Leave out one sensor, which defines the body frame."""
    magnetometer_offsets: dict[str, OffsetState] = {}  # noqa: RUF012
    """Estimates the offset of each named magnetometer."""
    magnetorquer_couplings: dict[str, MagnetorquerCoupling] = {}  # noqa: RUF012
    """Estimates how strongly each named magnetometer senses the field of the magnetorquers."""
    oscillations: Annotated[dict[str, Oscillation], Field(max_length=8)] = {}  # noqa: RUF012
    """Estimates structural oscillations of the body, each under a name of your choice."""
    correlated_errors: dict[str, CorrelatedErrors] = {}  # noqa: RUF012
    """Estimates the time-correlated error of each named attitude or direction sensor. For each
    sensor, give one section or a list of them."""
    bias_instabilities: dict[str, BiasInstability] = {}  # noqa: RUF012
    """Estimates the bias instability of each named gyro."""
    time_offsets_s: dict[str, Annotated[Positive, Field(le=30)]] = {}  # noqa: RUF012
    """Estimates the latency of the named sensors, in addition to their `latency_s`. Give each name
    with its initial 1σ."""

    @property
    def gyroless(self) -> list[str]:
        """The keys in use that only a model of the dynamics can serve."""
        keys = ("dipole", "torque", "inertia", "wheels", "wheel_speeds")
        return [key for key in keys if getattr(self, key)]

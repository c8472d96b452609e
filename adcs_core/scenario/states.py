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
    """1σ of the error in `spacecraft.residual_dipole_a_m2`."""
    walk_a_m2_per_rt_s: NonNegative = 0.0
    """The density of its random walk."""


class TorqueState(Section):
    sigma_nm: Positive = 1e-6
    """1σ of a torque that is steady in body axes."""
    walk_nm_per_rt_s: NonNegative = 1e-9
    """The density of its random walk."""
    walk_nm_per_rt_rad: NonNegative = 0.0
    """How much more as the body turns about that axis; a tenth of the variance for any turn."""


class AccelerationState(Section):
    sigma_rad_s2: Positive
    """1σ of a Gauss-Markov angular acceleration about each body axis."""
    correlation_time_s: Positive
    """Its time constant."""


class InertiaStates(Section):
    moments_sigma_kg_m2: Positive
    """1σ of Jyy and Jzz. Jxx stays as stated, and sets the scale of all else."""
    products_sigma_kg_m2: Positive
    """1σ of Jxy, Jxz and Jyz."""
    moments_walk_kg_m2_per_rt_s: NonNegative = 0.0
    """The density of the moments' random walk."""
    products_walk_kg_m2_per_rt_s: NonNegative = 0.0
    """The density of the products' random walk."""


class WheelStates(Section):
    axis_sigma_deg: Angle = 5.0
    """1σ of each wheel's tilt."""
    inertia_sigma_percent: Annotated[Positive, Field(le=100)] = 20.0
    """1σ of each rotor's inertia."""
    axis_walk_deg_per_rt_s: NonNegative = 0.0
    """The density of the axes' random walk."""
    inertia_walk_percent_per_rt_s: NonNegative = 0.0
    """The density of the inertias' random walk."""


class GyroStates(Section):
    alignment_sigma_deg: Angle = 1.0
    """1σ of the six angles by which the gyro's axes are off."""
    scale_sigma_ppm: Positive = 5000.0
    """1σ of each axis's scale factor."""
    asymmetry_sigma_ppm: Positive = 5000.0
    """1σ of its difference between the two directions."""
    triangular: bool = False
    """Find only the three angles above the diagonal, where the gyro defines the body frame."""


class OffsetState(Section):
    sigma_nt: Positive = 1000.0
    """1σ of the offset on each axis, beyond the sensor's `offset_nt`."""
    correlation_time_s: Positive | None = None
    """Lets it drift, as a Gauss-Markov process with that σ. If left out, it is constant."""


class MagnetorquerCoupling(Section):
    sigma_nt_per_a_m2: Positive = 10_000.0
    """1σ of the field that each sensor axis reads for each A m² commanded on each body axis."""


class Oscillation(Section):
    frequency_hz: Annotated[Real, Field(ge=1e-4, le=1000)]
    """The natural frequency, as the free body shows it."""
    damping_ratio: Annotated[Real, Field(ge=1e-5, le=0.9)] = 0.01
    """It sets the width of the spectral line."""
    sigma_arcsec: PerAxis
    """The steady RMS angle that random forces give it, about each body axis: one value or three."""
    forcing: Matrix = mat.ZERO
    """The matrix that takes the rigid body's angular acceleration to the oscillation's own, or its
    diagonal. With it, the filter expects a slew to make the body ring."""


class CorrelatedError(Section):
    sigma_arcsec: PerAxis
    """1σ of a Gauss-Markov turn about each sensor axis: one value or three."""
    correlation_time_s: Positive
    """Its time constant."""


class BiasInstability(Section):
    sigma_rad_s: Positive
    """1σ of a Gauss-Markov bias on each axis, beside the one that walks."""
    correlation_time_s: Positive
    """Its time constant."""


CorrelatedErrors = Annotated[tuple[CorrelatedError, ...], Field(max_length=4), OneOrMore]


class States(Section):
    dipole: DipoleState | None = None
    """The body's residual dipole. Each type has [its own states](estimators.md#optional-states)."""
    torque: TorqueState | None = None
    """A disturbance torque."""
    acceleration: AccelerationState | None = None
    """The angular acceleration, for smooth motion of a body with no `spacecraft`."""
    inertia: InertiaStates | None = None
    """The inertia tensor."""
    wheels: WheelStates | None = None
    """Each wheel's axis and rotor inertia."""
    wheel_speeds: bool = False
    """Estimate the tachometers' noise, sample by sample, in place of allowing for it."""
    gyro: GyroStates | None = None
    """The first gyro's axes and scale factors. A filter that uses a gyro always finds its bias."""
    alignments_deg: dict[str, Angle] = {}  # noqa: RUF012
    """Sensors whose mounting is to be found, each with its 1σ. One sensor must be left out."""
    magnetometer_offsets: dict[str, OffsetState] = {}  # noqa: RUF012
    """Magnetometers whose offset is to be found, by name."""
    magnetorquer_couplings: dict[str, MagnetorquerCoupling] = {}  # noqa: RUF012
    """Magnetometers that read the magnetorquers' own field, by name."""
    oscillations: Annotated[dict[str, Oscillation], Field(max_length=8)] = {}  # noqa: RUF012
    """Structural oscillations of the body, each under a name of your choice."""
    correlated_errors: dict[str, CorrelatedErrors] = {}  # noqa: RUF012
    """Errors of attitude and direction sensors that are not white, by name: one, or a list."""
    bias_instabilities: dict[str, BiasInstability] = {}  # noqa: RUF012
    """Gyros whose bias also moves about its mean, by name."""
    time_offsets_s: dict[str, Annotated[Positive, Field(le=30)]] = {}  # noqa: RUF012
    """Sensors whose latency beyond `latency_s` is to be found, each with its 1σ."""

    @property
    def gyroless(self) -> list[str]:
        """The keys in use that only a model of the dynamics can serve."""
        keys = ("dipole", "torque", "inertia", "wheels", "wheel_speeds")
        return [key for key in keys if getattr(self, key)]

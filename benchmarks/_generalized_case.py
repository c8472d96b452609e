"""`star_sun_earth` in Generalized_ADCS, as near as that library allows. Prints one line of JSON.

It imports nothing of ours, so it also runs in another environment. The library's quaternions are
w, x, y, z and rotate body vectors into the inertial frame. Its lengths are in km.
"""

import json
import sys
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import ADCS
import numpy as np
from ADCS.CONOPS.goals import Attitude_Goal
from ADCS.controller import Controller
from ADCS.helpers.math_helpers import rot_mat
from ADCS.orbits.universal_constants import EarthConstants, TimeConstants
from scipy.spatial.transform import Rotation

TICK_S, TICKS_PER_STAR_SAMPLE = 0.025, 5
EPOCH = 1951.0 / 36525  # 2005-05-05 12:00, in centuries since J2000
INERTIA = np.diag([4.0, 4.0, 3.0])
A, B = np.sqrt([1 / 3, 2 / 3])
WHEEL_AXES = np.array([[A, B, 0], [A, -B, 0], [-A, 0, -B], [-A, 0, B]])
KP, KD = 0.3, 1.0
ARCSEC = np.radians(1 / 3600)


class IdealTracker(ADCS.StarTrackerQuaternion):  # type: ignore[misc]
    """Samples at 8 Hz and is never blinded, as in our scenario.

    The library's tracker would search a star catalogue and compute the Moon's place on each call.
    """

    def clean_reading(self, x: Any, os: Any) -> Any:
        self.current_stars = [None]  # without a star, the library gives a Jacobian of zero
        tick = round((os.J2000 - EPOCH) * TimeConstants.cent2sec / TICK_S)
        return np.full(4, np.nan) if tick % TICKS_PER_STAR_SAMPLE else np.sign(x.q[0]) * x.q


class Satellite(ADCS.Satellite):  # type: ignore[misc]
    def sensor_readings(self, x: Any, os: Any, dmode: Any = None) -> Any:
        """`ADCS.simulate` does not update the wheels, whose tachometers would always read zero."""
        self.update_RWhs(x)
        return super().sensor_readings(x, os, dmode)


class OrbitFrame(Attitude_Goal):  # type: ignore[misc]
    """z points to nadir, and y against the orbit normal."""

    boresight_name = None
    _orbit = None

    def to_ref(self, os0: Any) -> tuple[Any, Any]:
        if os0 is not self._orbit:  # it is asked three times on each tick
            momentum = np.cross(os0.R, os0.V)
            y, z = -momentum / np.linalg.norm(momentum), -os0.R / np.linalg.norm(os0.R)
            frame = Rotation.from_matrix(np.column_stack([np.cross(y, z), y, z]))
            self._orbit, self._target = os0, np.roll(frame.as_quat(), 1)
            self._rate = momentum / (os0.R @ os0.R)
        return self._target, self._rate


class WheelPD(Controller):  # type: ignore[misc]
    """The attitude law of the library's `MTQ_w_RW`, which cannot run without a magnetometer."""

    def __init__(self, satellite: Any) -> None:
        self._allocation, _ = self.build_torque_to_u_matrix_pinv(satellite.actuators, ADCS.RW)

    def find_u(self, x_hat: Any, os_hat: Any, goal: OrbitFrame, **_: Any) -> Any:
        rate_error = x_hat.w - rot_mat(x_hat.q).T @ goal.to_ref(os_hat)[1]
        gyroscopic = np.cross(x_hat.w, INERTIA @ x_hat.w + x_hat.h @ WHEEL_AXES)
        torque = gyroscopic - KP * goal.error(x_hat.q, None, os_hat) - KD * rate_error
        return self._allocation @ torque


def rotations(quaternions: Any) -> Any:
    return Rotation.from_quat(np.roll(quaternions, -1, axis=-1))


def make_satellite() -> Any:
    def noise(sigma: float) -> Any:
        return ADCS.Noise(std_noise=float(sigma))

    sensors = [IdealTracker(noise=noise(ARCSEC / 2)) for _ in range(2)]  # on the quaternion
    sensors += [ADCS.SunPair(axis, 1.0, noise=noise(np.radians(0.02))) for axis in np.eye(3)]
    sensors.append(ADCS.EarthHorizonSensor(noise=noise(np.radians(0.2)), fov=np.pi))
    # The filter measures the wheels' momentum, and needs some noise on it.
    wheels = [ADCS.RW(axis, 1.0, 1e-3, 0.0, 10.0, h_meas_noise=noise(1e-8)) for axis in WHEEL_AXES]
    gravity = ADCS.disturbances.GG_Disturbance()
    return Satellite(J_0=INERTIA, disturbances=[gravity], sensors=sensors, actuators=wheels)


def simulate(duration_s: float) -> Any:
    # Given a file, the library downloads nothing.
    ephemeris = ADCS.Ephemeris(files("skyfield_data") / "data" / "de421.bsp")
    radius = EarthConstants.R_e + 600
    velocity = np.array([-np.sqrt(EarthConstants.mu_e / radius), 0, 0])
    orbit = ADCS.Orbital_State(ephemeris, EPOCH, np.array([0, 0, radius]), velocity)
    goal, satellite = OrbitFrame(), make_satellite()
    target, frame_rate = goal.to_ref(orbit)
    attitude = rotations(target) * Rotation.from_euler("ZYX", [10, 10, 10], degrees=True)
    rate = 5e-4 + attitude.inv().apply(frame_rate)
    start = ADCS.State(w=rate, q=np.roll(attitude.as_quat(), 1), h=np.zeros(4))
    known = ADCS.EstimatedSatellite.from_satellite(satellite)
    from_first_samples = ADCS.WarmStart(rate=np.zeros(3), rate_std=0.1)
    return ADCS.simulate(
        start,
        satellite,
        known,
        controller=WheelPD(known),
        estimator=ADCS.MEKF(known, from_first_samples, dt=TICK_S),
        goal=goal,
        os0=orbit,
        dt=TICK_S,
        tf=duration_s,
    ).runs[0]


def main() -> None:
    np.random.seed(1)  # the library draws from NumPy's global generator
    simulate(10 * TICK_S)  # numba compiles the library's helpers
    run = simulate(float(sys.argv[1]))
    truth = rotations([state.q for state in run.state_hist])
    estimate = rotations([state.q for state in run.est_state_hist])
    errors = {
        "knowledge_deg": truth.inv() * estimate,
        "pointing_deg": rotations(run.target_hist).inv() * truth,
    }
    result = {  # RMS over the last tenth of the run, on the worst axis
        name: np.sqrt(np.mean(error[-len(truth) // 10 :].as_rotvec(degrees=True) ** 2, 0)).max()
        for name, error in errors.items()
    }
    # The library's own timers leave out its orbit table and its log.
    tick_s = np.mean(np.add(run.env_local_time_hist, run.dynamics_time_hist))
    print(json.dumps(result | {"tick_s": tick_s, "version": version("generalized-adcs")}))


if __name__ == "__main__":
    main()

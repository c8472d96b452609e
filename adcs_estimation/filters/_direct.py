"""The baseline with no model: the trackers' latest attitude, and its difference as the rate."""

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import State


@component
class Direct:
    """Extrapolates between fixes, and averages those of one instant."""

    initial_rate_variance: float

    def start(self, state: State) -> None:
        state.rate = vec.ZERO
        state.covariance.restart(1, mat.isotropic(self.initial_rate_variance))

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        step_s = (time_ns - state.time_ns) * S_PER_NS
        state.time_ns = time_ns
        state.attitude = quat.normalize(quat.turned(state.attitude, vec.scale(state.rate, step_s)))
        p = state.covariance
        cross = mat.add_scaled(p.at(0, 1), p.at(1, 1), step_s)
        p.put(0, 0, mat.add_scaled(p.at(0, 0), mat.add(p.at(0, 1), cross), step_s))
        p.put(0, 1, cross)

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        """Use every sample unless its tracker is stuck: without a model, no other fault shows."""
        residual, noise = innovation.residual, innovation.noise
        p = state.covariance
        prior = p.at(0, 0)
        s_inverse = mat.inverse(mat.add(prior, noise))
        nis = vec.dot(residual, mat.apply(s_inverse, residual))
        if gate < 0.0:
            return nis
        repeated = state.fix_ns == state.time_ns
        gain = mat.multiply(prior, s_inverse) if repeated else mat.IDENTITY
        posterior = mat.multiply(gain, noise)
        turn = mat.apply(gain, residual)
        state.attitude = quat.turned(state.attitude, turn)
        p.put(0, 0, posterior)

        since_s = (state.time_ns - (state.earlier_fix_ns if repeated else state.fix_ns)) * S_PER_NS
        if since_s < 1e6:  # there has been an earlier fix
            state.rate = vec.add_scaled(state.rate, turn, 1.0 / since_s)
            p.put(0, 1, mat.scale(posterior, 1.0 / since_s))
            p.put(1, 1, mat.scale(posterior, 2.0 / since_s**2))
        return nis

    def rate_covariance(self, state: State) -> Mat:
        return state.covariance.at(1, 1)

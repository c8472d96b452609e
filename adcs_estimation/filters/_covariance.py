"""The covariance of an error state, as 3 × 3 blocks, and the two Kalman steps on it.

Block 0 is the attitude error, a rotation vector in body axes. Block 1 is what integrates into it:
the rate, or a gyro's bias. Any further blocks are parameters, which stay as they are over a step.
"""

from adcs_core import mat, vec
from adcs_core.compilable import compilable, component
from adcs_core.mat import Mat
from adcs_core.vec import Vec


@component
class Transition:
    """The first two block rows of Φ, the rest being the identity, and the noise of one step."""

    upper: list[Mat]
    lower: list[Mat]
    attitude_noise: Mat = mat.ZERO
    cross_noise: Mat = mat.ZERO
    lower_noise: Mat = mat.ZERO

    def set_noise(self, density: Mat, coupling: Mat, step_s: float) -> None:
        """Integrate white noise that drives block 1, which turns the attitude by `coupling`."""
        coupled = mat.multiply(coupling, density)
        self.attitude_noise = mat.scale(mat.multiply_transposed(coupled, coupling), step_s**3 / 3)
        self.cross_noise = mat.scale(coupled, 0.5 * step_s * step_s)
        self.lower_noise = mat.scale(density, step_s)

    def restart(self) -> None:
        """Become the identity."""
        for block in range(len(self.upper)):
            self.upper[block] = mat.IDENTITY if block == 0 else mat.ZERO
            self.lower[block] = mat.IDENTITY if block == 1 else mat.ZERO

    def extend(self, step: "Transition") -> None:
        """Follow on with a step: Φ ← Φ(step) Φ. The noise is left as it is."""
        for block in range(len(self.upper)):
            upper, lower = self.upper[block], self.lower[block]
            self.upper[block] = _row_times(step.upper, block, upper, lower)
            self.lower[block] = _row_times(step.lower, block, upper, lower)


@compilable
def _row_times(row: list[Mat], block: int, upper: Mat, lower: Mat) -> Mat:
    total = mat.add(mat.multiply(row[0], upper), mat.multiply(row[1], lower))
    return mat.add(total, row[block]) if block >= 2 else total


@component
class Covariance:
    size: int  # in blocks
    blocks: list[Mat]  # row by row

    def at(self, row: int, column: int) -> Mat:
        return self.blocks[row * self.size + column]

    def put(self, row: int, column: int, block: Mat) -> None:
        """Set a block and its mirror image."""
        if row == column:
            self.blocks[row * self.size + row] = mat.symmetric(block)
        else:
            self.blocks[row * self.size + column] = block
            self.blocks[column * self.size + row] = mat.transpose(block)

    def restart(self, index: int, block: Mat) -> None:
        """Give a block a new covariance, uncorrelated with all others."""
        for other in range(self.size):
            self.put(index, other, mat.ZERO)
        self.put(index, index, block)

    def widen(self, index: int, block: Mat) -> None:
        self.put(index, index, mat.add(self.at(index, index), block))

    def copy(self, source: int, target: int, sign: float) -> None:
        """Make one block's error that of another, or its negative."""
        for other in range(self.size):
            self.put(target, other, mat.scale(self.at(source, other), sign))
        self.put(target, target, self.at(source, source))

    def turn(self, rotation: Mat) -> None:
        """Express the attitude error in other axes."""
        self.put(0, 0, mat.sandwich(rotation, self.at(0, 0)))
        for other in range(1, self.size):
            self.put(0, other, mat.multiply(rotation, self.at(0, other)))

    def assign(self, other: "Covariance") -> None:
        for index in range(self.size * self.size):
            self.blocks[index] = other.blocks[index]

    def propagate(self, step: Transition) -> None:
        """P ← Φ P Φᵀ + Q"""
        attitude, cross, second = step.attitude_noise, step.cross_noise, step.lower_noise
        for column in range(self.size):
            upper, lower = self._product(step.upper, column), self._product(step.lower, column)
            attitude = mat.add(attitude, mat.multiply_transposed(upper, step.upper[column]))
            cross = mat.add(cross, mat.multiply_transposed(upper, step.lower[column]))
            second = mat.add(second, mat.multiply_transposed(lower, step.lower[column]))
            if column >= 2:  # Its mirror image lies in columns 0 and 1, which are done with.
                self.put(0, column, upper)
                self.put(1, column, lower)
        self.put(0, 0, attitude)
        self.put(0, 1, cross)
        self.put(1, 1, second)

    def _product(self, row: list[Mat], column: int) -> Mat:
        total = mat.multiply(row[0], self.at(0, column))
        for inner in range(1, self.size):
            total = mat.add(total, mat.multiply(row[inner], self.at(inner, column)))
        return total

    def project(self, jacobian: Mat, alignment: int, cross: list[Mat]) -> Mat:
        """Fill in P Hᵀ and return H P Hᵀ. H acts on block 0, and alike on any alignment's block."""
        for row in range(self.size):
            seen = self.at(row, 0)
            if alignment:
                seen = mat.add(seen, self.at(row, alignment))
            cross[row] = mat.multiply_transposed(seen, jacobian)
        return mat.multiply(
            jacobian, mat.add(cross[0], cross[alignment]) if alignment else cross[0]
        )

    def condition(
        self, cross: list[Mat], weight: Mat, residual: Vec, change: list[Vec], learning: int
    ) -> None:
        """Take in a measurement, given P Hᵀ and S⁻¹: K = P Hᵀ S⁻¹, P ← P − K H P, change = K y.

        Only the first `learning` blocks have a gain.
        """
        for row in range(learning):
            gain = mat.multiply(cross[row], weight)
            change[row] = mat.apply(gain, residual)
            # Apart from the others, a diagonal block compiles to its upper triangle alone.
            learnt = mat.multiply_transposed(gain, cross[row])
            self.put(row, row, mat.subtract(self.at(row, row), learnt))
            for column in range(row + 1, self.size):
                learnt = mat.multiply_transposed(gain, cross[column])
                self.put(row, column, mat.subtract(self.at(row, column), learnt))


def zero_covariance(size: int) -> Covariance:
    return Covariance(size, [mat.ZERO] * size**2)


def zero_transition(size: int) -> Transition:
    return Transition([mat.ZERO] * size, [mat.ZERO] * size)


def zero_change(size: int) -> list[Vec]:
    return [vec.ZERO] * size

"""The covariance of an error state, as 3 × 3 blocks, and the two Kalman steps on it.

Block 0 is the attitude error, a rotation vector in body axes. Block 1 is what integrates into it:
the rate, or a gyro's bias. Any further blocks are augmented states. Φ is kept as a product,

    Φ = Φ(terms) Φ(upper, lower)

whose right factor has the rows of blocks 0 and 1, and whose left one has those of any augmented
states that move by themselves. Each is the identity elsewhere, so attitude and rate alone cost
nothing for the rest. Likewise H has block 0, a mounting's block, and any further terms.
"""

from dataclasses import field
from typing import NamedTuple

from adcs_core import mat, vec
from adcs_core.compilable import compilable, component, inlined
from adcs_core.mat import Mat
from adcs_core.vec import Vec


class Component(NamedTuple):
    """A scalar measurement of the attitude error: y = h · θ + noise."""

    axis: Vec  # h
    residual: float  # y
    inverse_variance: float  # of y


@component
class Term:
    """One block of a sparse Φ, Q or H."""

    row: int
    column: int
    block: Mat = mat.ZERO
    product: Mat = mat.ZERO  # work space


@component
class Sensitivity:
    """The terms of a sensor's H beyond the attitude and the mounting."""

    terms: list[Term] = field(default_factory=list)


@component
class Transition:
    """Φ and Q of one step."""

    upper: list[Mat]
    lower: list[Mat]
    attitude_noise: Mat = mat.ZERO
    cross_noise: Mat = mat.ZERO
    lower_noise: Mat = mat.ZERO
    terms: list[Term] = field(default_factory=list)  # of Φ, from block 2 on and by row
    rest: list[Mat] = field(default_factory=list)  # of a product of steps: its other rows, whole
    noise_terms: list[Term] = field(default_factory=list)  # room for the process's other Q
    noise_count: int = 0  # how many of those this step has filled

    def add_noise_term(self, row: int, column: int, block: Mat) -> None:
        """Add a block of Q, and with it its mirror image. It acts after all of Φ."""
        term = self.noise_terms[self.noise_count]
        term.row, term.column, term.block = row, column, block
        self.noise_count += 1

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
        for index in range(len(self.rest)):
            row, column = divmod(index, len(self.upper))
            self.rest[index] = mat.IDENTITY if column == row + 2 else mat.ZERO

    def extend(self, step: "Transition") -> None:
        """Follow on with a step: Φ ← Φ(step) Φ. The noise is left as it is."""
        for block in range(len(self.upper)):
            upper, lower = self.upper[block], self.lower[block]
            self.upper[block] = self._row_times(step.upper, block, upper, lower)
            self.lower[block] = self._row_times(step.lower, block, upper, lower)
            if len(self.rest):
                self._extend_rest(step.terms, block)

    def _extend_rest(self, terms: list[Term], block: int) -> None:
        size = len(self.upper)
        for term in terms:
            old = self.upper[block] if term.column == 0 else self.lower[block]
            if term.column >= 2:
                old = self.rest[(term.column - 2) * size + block]
            term.product = mat.multiply(term.block, old)
        _gather(terms, self.rest, block - 2 * size, size)

    def _row_times(self, row: list[Mat], block: int, upper: Mat, lower: Mat) -> Mat:
        total = mat.add(mat.multiply(row[0], upper), mat.multiply(row[1], lower))
        if len(self.rest) == 0:
            return mat.add(total, row[block]) if block >= 2 else total
        for inner in range(2, len(row)):
            total = mat.add(
                total, mat.multiply(row[inner], self.rest[(inner - 2) * len(row) + block])
            )
        return total


@compilable
def transform(terms: list[Term], blocks: list[Mat], first: int, stride: int, by_rows: bool) -> None:
    """Multiply a column of blocks by a sparse Φ, or a row by Φᵀ. Block k is at first + k stride."""
    for term in terms:
        old = blocks[first + term.column * stride]
        term.product = (
            mat.multiply_transposed(old, term.block) if by_rows else mat.multiply(term.block, old)
        )
    _gather(terms, blocks, first, stride)


@compilable
def _gather(terms: list[Term], blocks: list[Mat], first: int, stride: int) -> None:
    """Replace each block whose row has terms by the sum of their products."""
    for term in terms:
        blocks[first + term.row * stride] = mat.ZERO
    for term in terms:
        place = first + term.row * stride
        blocks[place] = mat.add(blocks[place], term.product)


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
        """Add process noise to one block."""
        self.put(index, index, mat.add(self.at(index, index), block))

    def add_term(self, term: Term, factor: float) -> None:
        own = self.at(term.row, term.column)
        self.put(term.row, term.column, mat.add_scaled(own, term.block, factor))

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
        """P ← Φ P Φᵀ + Q, for the rows of blocks 0 and 1."""
        attitude, cross, second = step.attitude_noise, step.cross_noise, step.lower_noise
        for column in range(self.size):
            upper, lower = self._product(step.upper, column), self._product(step.lower, column)
            attitude = mat.add_product(attitude, upper, mat.transpose(step.upper[column]))
            cross = mat.add_product(cross, upper, mat.transpose(step.lower[column]))
            second = mat.add_product(second, lower, mat.transpose(step.lower[column]))
            if column >= 2:  # Its mirror image lies in columns 0 and 1, which are done with.
                self.put(0, column, upper)
                self.put(1, column, lower)
        self.put(0, 0, attitude)
        self.put(0, 1, cross)
        self.put(1, 1, second)

    def propagate_terms(self, terms: list[Term]) -> None:
        """P ← Φ P Φᵀ, for the rows of augmented states."""
        for column in range(self.size):
            transform(terms, self.blocks, column, self.size, False)
        for row in range(self.size):
            transform(terms, self.blocks, row * self.size, 1, True)
        for term in terms:  # against rounding
            for column in range(self.size):
                self.put(term.row, column, self.at(term.row, column))

    @inlined
    def _product(self, row: list[Mat], column: int) -> Mat:
        total = mat.ZERO
        for inner in range(self.size):
            total = mat.add_product(total, row[inner], self.at(inner, column))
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

    def project_terms(
        self, terms: list[Term], jacobian: Mat, alignment: int, cross: list[Mat]
    ) -> Mat:
        """Follow `project` with further terms of H, and return the whole H P Hᵀ."""
        for term in terms:
            for row in range(self.size):
                added = mat.multiply_transposed(self.at(row, term.column), term.block)
                cross[row] = mat.add(cross[row], added)
        hph = mat.multiply(jacobian, mat.add(cross[0], cross[alignment]) if alignment else cross[0])
        for term in terms:
            hph = mat.add(hph, mat.multiply(term.block, cross[term.column]))
        return hph

    def condition(
        self, cross: list[Mat], weight: Mat, residual: Vec, change: list[Vec], learning: int
    ) -> None:
        """Take in a measurement, given P Hᵀ and S⁻¹: K = P Hᵀ S⁻¹, P ← P − K H P, Δx = K y.

        `weight` is S⁻¹, and `change` takes Δx. Only the first `learning` blocks have a gain.
        """
        for row in range(learning):
            gain = mat.multiply(cross[row], weight)
            change[row] = mat.apply(gain, residual)
            # Apart from the others, a diagonal block compiles to its upper triangle alone.
            reduction = mat.multiply_transposed(gain, cross[row])
            self.put(row, row, mat.subtract(self.at(row, row), reduction))
            for column in range(row + 1, self.size):
                reduction = mat.multiply_transposed(gain, cross[column])
                self.put(row, column, mat.subtract(self.at(row, column), reduction))

    @inlined
    def condition_on_pair(
        self, a: Component, b: Component, cross: list[Mat], change: list[Vec], learning: int
    ) -> None:
        """Do the work of `project` and `condition` for two uncorrelated components."""
        for row in range(self.size):
            seen = self.at(row, 0)
            cross[row] = (mat.apply(seen, a.axis), mat.apply(seen, b.axis), vec.ZERO)
        for row in range(learning):
            gain_a = vec.scale(cross[row][0], a.inverse_variance)
            gain_b = vec.scale(cross[row][1], b.inverse_variance)
            change[row] = vec.add_scaled(vec.scale(gain_a, a.residual), gain_b, b.residual)
            self.put(row, row, _reduced(self.at(row, row), gain_a, gain_b, cross[row]))
            for column in range(row + 1, self.size):
                self.put(row, column, _reduced(self.at(row, column), gain_a, gain_b, cross[column]))


@compilable
def _reduced(block: Mat, gain_a: Vec, gain_b: Vec, cross: Mat) -> Mat:
    reduced = mat.subtract(block, mat.outer(gain_a, cross[0]))
    return mat.subtract(reduced, mat.outer(gain_b, cross[1]))


def zero_covariance(size: int) -> Covariance:
    return Covariance(size, [mat.ZERO] * size**2)


def zero_transition(size: int) -> Transition:
    return Transition([mat.ZERO] * size, [mat.ZERO] * size)


def zero_change(size: int) -> list[Vec]:
    return [vec.ZERO] * size

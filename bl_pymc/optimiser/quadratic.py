"""Strictly convex quadratic programs, solved exactly by DAQP's active-set method."""

from typing import NamedTuple

import daqp
import numpy as np

from bl_pymc.labels import Array

EQUALITY = 5  # DAQP's code for a constraint that holds exactly


class QuadraticProgram(NamedTuple):
    """Minimise ½xᵀHx + gᵀx subject to lower ≤ (x, rows·x) ≤ upper."""

    hessian: Array
    gradient: Array
    rows: Array
    lower: Array
    upper: Array

    def solve(self) -> Array | None:
        """The minimiser, or None if there is none."""
        sense = np.where(self.lower == self.upper, EQUALITY, 0).astype(np.intc)
        hessian, rows = np.ascontiguousarray(self.hessian), np.ascontiguousarray(self.rows)
        # Beside a near-riskless asset, rounding can make a tight corner look infeasible.
        for tolerance, pivot in ((1e-11, 1e-11), (1e-9, 1e-13), (1e-7, 1e-15)):
            solution, _, status, _ = daqp.solve(
                *(hessian, self.gradient, rows, self.upper, self.lower, sense.copy()),
                primal_tol=tolerance,
                sing_tol=pivot,
                iter_limit=100_000,
            )
            if status > 0:
                return solution
        return None

    def with_row(self, row: Array, at_most: float) -> "QuadraticProgram":
        return self._replace(
            rows=np.vstack([self.rows, row]),
            lower=np.r_[self.lower, -np.inf],
            upper=np.r_[self.upper, at_most],
        )

    def with_distance(self, transform: Array, centre: Array, cost: float) -> "QuadraticProgram":
        """Append unknowns t ≥ |Dx − c|, each charged `cost`. D acts on the leading unknowns.

        t has no curvature of its own, which an active-set method needs. Adding
        ε/2·(‖t‖² − ‖Dx − c‖²) lends it some and moves no optimum, since the term is zero at
        t = |Dx − c| and positive beyond. ε is small enough to keep the Hessian definite.
        """
        n, (k, m) = len(self.gradient), transform.shape
        D, identity, free = np.pad(transform, ((0, 0), (0, n - m))), np.eye(k), np.full(k, np.inf)
        curvature = np.linalg.eigvalsh(self.hessian[:m, :m])[0]
        epsilon = curvature / (2 * max(1.0, np.linalg.norm(transform, 2) ** 2))
        corner = np.zeros((n, k))
        return QuadraticProgram(
            np.block([[self.hessian - epsilon * D.T @ D, corner], [corner.T, epsilon * identity]]),
            np.r_[self.gradient + epsilon * D.T @ centre, np.full(k, cost)],
            np.block([[self.rows, np.zeros((len(self.rows), k))], [D, identity], [-D, identity]]),
            np.r_[self.lower[:n], -free, self.lower[n:], centre, -centre],
            np.r_[self.upper[:n], free, self.upper[n:], free, free],
        )

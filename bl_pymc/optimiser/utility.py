"""Weights that maximise expected utility over scenarios of returns, by Newton's method."""

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.optimiser import convex
from bl_pymc.optimiser.measures import Linear, Risk
from bl_pymc.optimiser.program import Program

RUIN = 0.1  # below this share of wealth, utility goes on as a parabola, so that it stays finite


def power_utility(returns: Array, aversion: float) -> tuple[Array, Array, Array]:
    """((1 + r)^(1−δ) − 1)/(1 − δ), or log(1 + r) at δ = 1, with its slope and minus its bend."""
    wealth = np.maximum(1 + returns, RUIN)
    below, power = 1 + returns - wealth, 1 - aversion
    value = np.expm1(power * np.log(wealth)) / power if power else np.log(wealth)
    slope, bend = wealth**-aversion, aversion * wealth ** (-aversion - 1)
    return value + slope * below - bend * below**2 / 2, slope - bend * below, bend


class Utility:
    """Mean power utility per year over `scenarios` (n, m), less the charges of a program's goal."""

    def __init__(self, scenarios: Array, aversion: float, year: float, l2: float) -> None:
        self.scenarios, self.aversion, self.year = scenarios, aversion, year
        self.ridge = aversion * l2

    def about(self, program: Program, w: Array) -> Program:
        """The program with utility's quadratic expansion about `w` as its goal."""
        assert program.goal is not None
        _, slope, bend = power_utility(self.scenarios @ w, self.aversion)
        share = self.year / len(slope)
        hessian = share * (self.scenarios.T * bend) @ self.scenarios
        gain = Linear(share * slope @ self.scenarios + hessian @ w)
        risk = Risk(hessian + self.ridge * np.eye(len(w)), np.zeros_like(w))
        return program._replace(goal=program.goal._replace(gain=gain, risk=risk, aversion=1.0))

    def maximise(self, program: Program, w: Array) -> Array:
        """From weights that the program allows."""
        for _ in range(50):
            if (point := convex.solve(self.about(program, w))) is None:
                break
            before, step, target = self._value(program, w), 1.0, point.weights
            if np.abs(target - w).max() < 1e-6:
                return target
            while self._value(program, target) < before - 1e-10 and step > 1e-6:
                step /= 2
                target = w + step * (point.weights - w)
            w = target
        return w

    def _value(self, program: Program, w: Array) -> float:
        assert program.goal is not None
        charge = self.ridge / 2 * float(w @ w) + program.goal.gain(w) - program.goal.net(w)
        return self.year * power_utility(self.scenarios @ w, self.aversion)[0].mean() - charge

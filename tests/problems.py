"""Small problems, and the paper's formulas as printed, with explicit inverses."""

from pathlib import Path

import numpy as np
from numpy.linalg import inv

import bl_pymc as bl

MODELS = Path(__file__).parents[1] / "models"
ASSETS = ["A", "B", "C"]
SIGMA = np.array([[0.04, 0.012, -0.004], [0.012, 0.09, 0.025], [-0.004, 0.025, 0.05]])
SIGMA0 = 0.05 * SIGMA
THETA0 = np.array([0.05, 0.07, 0.04])
P = np.array([[1, -1, 0], [0, 0.5, 0.5]])
Q = np.array([0.06, 0.11])
OMEGA = np.diag([0.003, 0.001])
F = np.array([0.16, -0.03, -0.02])
OMEGA_F = np.array([[0.002, 0.0005, 0.0], [0.0005, 0.003, -0.0004], [0.0, -0.0004, 0.0025]])
OFFSET = np.array([0.01, -0.01, 0.02])


def problem(P=P, q=None, omega=None, f=F, omega_f=OMEGA_F, tau=0.05, **views):
    return bl.Problem(
        SIGMA,
        assets=ASSETS,
        prior_mean=THETA0,
        tau=tau,
        views=None if P is None else bl.Views(P, q, omega, **views),
        features=bl.Features(f, omega_f),
    )


def theorem_3_1(gamma, gamma_in_precision):
    precision = inv(SIGMA0) + inv(OMEGA_F) + gamma_in_precision**2 * P.T @ inv(OMEGA) @ P
    pull = inv(SIGMA0) @ THETA0 + inv(OMEGA_F) @ F + gamma * P.T @ inv(OMEGA) @ (Q - P @ OFFSET)
    return inv(precision) @ pull, inv(precision)


def theorem_3_3(omega):
    G = inv(SIGMA0) + P.T @ inv(omega) @ P
    gain = inv(G) @ P.T @ inv(omega)
    mean = inv(G) @ inv(SIGMA0) @ THETA0 + gain @ P @ F
    return mean, inv(G) + gain @ P @ OMEGA_F @ P.T @ gain.T

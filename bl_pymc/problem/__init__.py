"""Frozen, labelled, validated inputs: the prior, the views and the features' forecast."""

from bl_pymc.problem.features import Features
from bl_pymc.problem.problem import Problem

__all__ = ["Features", "Problem"]

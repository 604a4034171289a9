"""Exact results that the simulations can be held against. No model uses them."""

from ecosim.theory.invasion import Equilibrium, InvasionTheory, fixed_points, invasion_theory
from ecosim.theory.tangled import MeanField, community_mean_field, mean_field

__all__ = [
    "Equilibrium",
    "InvasionTheory",
    "MeanField",
    "community_mean_field",
    "fixed_points",
    "invasion_theory",
    "mean_field",
]

"""Tuning: which keys to move, and the searches that move them."""

from bridge.experiments.tuning.tuner import Tuning, tune

__all__ = ["Tuning", "tune"]

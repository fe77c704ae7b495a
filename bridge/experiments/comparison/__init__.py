"""Paired comparisons, and adding seeds until they are precise enough."""

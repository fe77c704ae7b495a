"""Carrying out many runs, for every kind of study: plans, their identity, workers and the cluster."""

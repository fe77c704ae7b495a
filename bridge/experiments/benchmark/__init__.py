"""Scoring controllers on a suite of tasks."""

"""Merging into gaps."""

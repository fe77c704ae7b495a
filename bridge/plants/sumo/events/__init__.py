"""Closures and weather. They act on every driver, and are no orders."""

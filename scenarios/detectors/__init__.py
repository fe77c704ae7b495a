"""Detector records, as agencies export them."""

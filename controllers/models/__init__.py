"""Macroscopic traffic models: plants in their own right, and the predictions of optimising controllers."""

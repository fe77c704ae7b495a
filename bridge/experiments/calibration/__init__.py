"""The experiment with rising demand, and what follows from it: capacity, set-points and the twin."""

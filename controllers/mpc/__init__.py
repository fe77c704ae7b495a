"""Integrated optimal control as a quadratic program (Roncoli, Papageorgiou and Papamichail, 2015)."""

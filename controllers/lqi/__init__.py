"""Lane-change and ramp control by a linear quadratic integral regulator (Tajdari et al., 2022)."""

"""Many runs: comparisons, calibration and tuning, on this machine or a cluster."""

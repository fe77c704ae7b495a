"""Traffic as point detectors see it, on a real road or a simulated one."""

"""What TraCI is told: lane-change modes, speed caps, time gaps and signals."""

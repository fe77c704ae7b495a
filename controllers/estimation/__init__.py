"""What a controller has to infer: set-points, demand, and the state behind imperfect sensors."""

"""From orders to vehicles and signals."""

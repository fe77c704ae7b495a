"""The SUMO plant: session, sensing, dispatch and signals."""

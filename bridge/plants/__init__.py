"""What simulates the traffic: SUMO or a macroscopic model, behind one interface."""

from bridge.plants.catalogue import check_plant, features_of
from bridge.plants.sensors import Sensing

__all__ = ["Sensing", "check_plant", "features_of"]

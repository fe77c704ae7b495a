"""Roads: build a SUMO network from a description or read an existing one, and map its lanes to cells."""

from sumo_networks.cellmap import CellMap
from sumo_networks.description import Network, Road
from sumo_networks.errors import RoadError

__all__ = ["CellMap", "Network", "Road", "RoadError"]

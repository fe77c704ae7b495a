"""Demand: the origins' profiles, the files that they come from, and the vehicles that they send."""

from scenarios.origins import MAX_FLOW_VEH_H, MAX_VEHICLES, Origin, Profile, arrival_times, check_series

__all__ = ["MAX_FLOW_VEH_H", "MAX_VEHICLES", "Origin", "Profile", "arrival_times", "check_series"]

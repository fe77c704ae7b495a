"""When `density-adaptive` and `lane-opt` first act, as docs/controllers.md tells: python benchmarks/lateness.py"""

import bridge

SHORT = {"duration_s": 1100, "max_clearance_s": 0}
FORESIGHT = {"controllers.lane_opt.forecast": "true", "controllers.lane_opt.lane_change_cost_s": 0}


def density_adaptive():
    result = bridge.run("bench/merge", "density-adaptive", seed=2, overrides=SHORT)
    breakdown_s = result.summary["breakdown_s"]
    start_s = result.ramps.dropna(subset="rate_ordered_veh_h").time_s.min()
    before = result.cells[result.cells.time_s.between(breakdown_s - 120, breakdown_s, inclusive="right")]
    print(f"density-adaptive starts at {start_s:g} s, and the breakdown is at {breakdown_s:g} s.")
    print("Densities by segment before it:", before.groupby("segment").density_veh_km.mean().round().tolist())


def lane_opt(keys):
    result = bridge.run("bench/merge", "lane-opt", seed=2, overrides=SHORT | keys)
    breakdown_s = result.summary["breakdown_s"]
    asked = result.cells.lateral_flow_ordered_veh_h.abs() * result.road["interval_s"] / 3600
    is_before = result.cells.time_s <= breakdown_s
    a_minute = 60 * asked[~is_before].sum() / (SHORT["duration_s"] - breakdown_s)
    print(f"lane-opt {keys}: {asked[is_before].sum():.0f} changes before the breakdown, then {a_minute:.0f} a minute.")


if __name__ == "__main__":
    density_adaptive()
    lane_opt({})
    lane_opt(FORESIGHT)

"""What a run's folder says of its orders: their names, units and colours, and which ones each vehicle was under."""

from typing import TYPE_CHECKING, Any

from analysis.folders.run import RunTables

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_EARLIER = {
    "looks": {
        "lane": {"name": "changing or keeping its lane", "colour": "#00dc82"},
        "speed": {"name": "slowing", "colour": "#f0e442"},
        "refused": {"name": "refusing", "colour": "#ff5ac8"},
    },
    "cell_orders": {
        "lateral_flow_ordered_veh_h": {"name": "Ordered away from the kerb", "unit": "veh/h"},
        "keep_lane_ordered": {"name": "Keep lane", "unit": ""},
        "speed_limit_ordered_km_h": {"name": "Limit for CAVs", "unit": "km/h"},
    },
}
"""Of folders whose `road.json` does not say."""


def looks(run: RunTables) -> dict[str, Any]:
    """By kind of order or of answer: its name and colour."""
    return dict(run.road.get("looks", _EARLIER["looks"]))


def cell_orders(run: RunTables) -> dict[str, Any]:
    """By column of `cells`: its name and unit."""
    return dict(run.road.get("cell_orders", _EARLIER["cell_orders"]))


def texts(column: "Series") -> "Series":
    """With empty texts for missing values. A column that is empty throughout is read as numbers."""
    return column.astype("string").fillna("").astype(str)


def states(trajectories: "DataFrame") -> "Series":
    """For each row, the keys of `looks` that apply, the most telling first, joined by `+`; empty without an order."""
    table = trajectories
    if "answer" not in table:
        return texts(table.get("order", table["vehicle"].str[:0]))
    following = texts(table["following"])
    answer = texts(table["answer"]).replace("follows", "")
    return (answer + "+" + following).str.strip("+")

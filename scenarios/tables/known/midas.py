"""National Highways' MIDAS, one-minute records by lane. Lane 1 is at the kerb, and times are GMT all year."""

from scenarios.tables.layout import Layout

LAYOUT = Layout(
    title="MIDAS",
    signs=("geographic address", r"(total )?flow lane \d+", r"(average )?speed lane \d+"),
    means={
        r"(?:total )?flow lane (\d+)": r"lane \1 count",
        r"(?:average )?speed lane (\d+)": r"lane \1 speed km/h",
        r"control office|day of week|type of day|days after .*|number of lanes|flow category \d": "",
        "(occupancy|(average )?headway) .*|(co|lcc|transponder|device) address": "",
    },
    settings={"lanes_from": "kerb", "time_zone": "Europe/London", "date_order": "dmy"},
    absent=-1,
)

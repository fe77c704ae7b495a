"""The `detectors` table of a scenario: what a detector file does not say about itself."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from controllers.params import Table


def _as_text(value: Any) -> Any:
    """TOML reads 56.7 as a number and 07:00:00 as a time."""
    if isinstance(value, datetime.datetime | datetime.time):
        return str(value)
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class DetectorSettings(Table):
    time_column: str | list[str] | None = Field(
        default=None, description="Its header, or those of a date's and a time's parts; else found by name."
    )
    station_column: str | None = Field(default=None, description="Its header; else found by name, or the position's.")
    position_column: str | None = Field(default=None, description="Of positions or markers; else found by name.")
    lane_column: str | None = Field(default=None, description="Of lane numbers; else found by name.")
    count_column: str | None = Field(
        default=None, description="Of counts or flows, with `{lane}` if each lane has one; else found by name."
    )
    speed_column: str | None = Field(default=None, description="Of speeds, likewise.")
    values: Literal["counts", "flows"] | None = Field(
        default=None, description="Vehicles in each interval, or veh/h; else as the header says."
    )
    speed_unit: Literal["km/h", "mph", "m/s"] | None = Field(default=None, description="Else as the header says.")
    position_unit: Literal["m", "km", "mi"] | None = Field(default=None, description="Else as the header says.")
    time_unit: Literal["s", "min", "h"] | None = Field(
        default=None, description="Of plain numbers; else as the header says."
    )
    lanes_from: Literal["kerb", "median"] | None = Field(
        default=None, description="Where the lowest lane number is. Needed unless that is 0, at the kerb."
    )
    direction: Literal["rising", "falling"] | None = Field(
        default=None, description="What markers in km or miles do as one drives on."
    )
    origin_marker: float | None = Field(default=None, description="The marker at the start of segment 0.")
    positions_m: dict[str, float] = Field(
        default={}, description="By station: its place on the road. If given, no other mainline station is used."
    )
    ramps: dict[str, str] = Field(
        default={}, description="By station: the ramp that it counts. A station with a ramp's name needs no entry."
    )
    start: Text | None = Field(default=None, description="The clock time of `begin_s`; else the file's first.")
    stamps: Literal["start", "end"] = Field(default="start", description="Which end of its interval a time names.")
    leave_out: list[Text] = Field(default=[], description="Stations not to use.")
    trust: list[Text] = Field(default=[], description="Stations to use even if they look faulty.")
    reserved_lanes: list[int] = Field(
        default=[], description="By the file's numbers: HOV or bus lanes, which the ratio of lane speeds leaves out."
    )
    hold_out: list[Text] = Field(default=[], description="Stations that `fit` does not see, and is then judged on.")
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Day or month first, where the file leaves it open."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where the file leaves it open."
    )
    sheet: str | None = Field(default=None, description="Of a workbook with several tables.")

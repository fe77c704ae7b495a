"""The `detectors` table of a scenario: what a detector file does not say about itself."""

from typing import Literal

from pydantic import Field

from scenarios.tables.settings import Headers, TableSettings, Text, Texts


class DetectorSettings(TableSettings):
    position_column: str | None = Field(default=None, description="Of positions or markers; else found by name.")
    count_column: Headers | None = Field(
        default=None,
        description="Of counts or flows, with `{lane}` if each lane has one, or a list to add up; else found by name.",
    )
    speed_column: Headers | None = Field(default=None, description="Of speeds, likewise.")
    speed_unit: Literal["km/h", "mph", "m/s"] | None = Field(default=None, description="Else as the header says.")
    position_unit: Literal["m", "km", "mi"] | None = Field(default=None, description="Else as the header says.")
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
    day: Text | None = Field(default=None, description="The date to use, in place of any in `start`.")
    stations: Texts = Field(default=[], description="Read only these, and those of `positions_m` and `ramps`.")
    leave_out: list[Text] = Field(default=[], description="Stations not to use.")
    trust: list[Text] = Field(default=[], description="Stations to use even if they look faulty.")
    reserved_lanes: list[int] = Field(
        default=[], description="By the file's numbers: HOV or bus lanes, which the ratio of lane speeds leaves out."
    )
    hold_out: list[Text] = Field(default=[], description="Stations that `fit` does not see, and is then judged on.")

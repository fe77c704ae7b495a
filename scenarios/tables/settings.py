"""What a table does not say about itself, and how to ask for it."""

import datetime
import json
import re
import shlex
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from controllers.params import Table
from scenarios.errors import ScenarioError


def _as_text(value: Any) -> Any:
    """TOML reads 56.7 as a number and 07:00:00 as a time."""
    if isinstance(value, datetime.date | datetime.time):
        return str(value)
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[list[Text], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


def _distinct(headers: str | list[str]) -> str | list[str]:
    if isinstance(headers, list) and (not headers or len(set(headers)) < len(headers)):
        raise ValueError("should list one header or more, each once")
    return headers[0] if isinstance(headers, list) and len(headers) == 1 else headers


Headers = Annotated[str | list[str], AfterValidator(_distinct)]


class TableSettings(Table):
    is_demand: ClassVar[bool] = False

    format: str | None = Field(default=None, description="A known layout, or `generic`; else told from the file.")
    station_list: str | None = Field(
        default=None, description="The agency's list of stations, from the file's folder; else found there."
    )
    time_column: str | list[str] | None = Field(
        default=None, description="Its header, or those of a date's and a time's parts; else found by name."
    )
    station_column: str | None = Field(default=None, description="Its header; else found by name, or the position's.")
    lane_column: str | None = Field(default=None, description="Of lane numbers; else found by name.")
    values: Literal["counts", "flows"] | None = Field(
        default=None, description="Vehicles in each interval, or veh/h; else as the header says."
    )
    time_unit: Literal["s", "min", "h"] | None = Field(
        default=None, description="Of plain numbers; else as the header says."
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its interval a time names; else as the header says, or the start."
    )
    time_zone: str | None = Field(default=None, description="The times are UTC, and the road lies in this zone.")
    start: Text | None = Field(default=None, description="The clock time of `begin_s`; else the file's first.")
    only: dict[str, Texts] = Field(default={}, description="By header: the values of the rows to read.")
    ignore_columns: Texts = Field(default=[], description="Headers of columns that mean nothing here.")
    leave_out_lanes: Texts = Field(default=[], description="As the file names them, such as a hard shoulder.")
    keep_lanes: Texts = Field(default=[], description="Lanes that are real, though they equal the sum of the others.")
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Day or month first, where the file leaves it open."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where the file leaves it open."
    )
    sheet: str | None = Field(default=None, description="Of a workbook with several tables.")


class Questions:
    """Gathers all that is open about a file, so that one more try is enough."""

    def __init__(self, path: Path, table: str, said: str) -> None:
        """`table` is where the settings stand, and `said` what messages put before a key."""
        self.path, self._table, self.said = path, table, said
        self._causes: list[str] = []
        self._answers: dict[str, Any] = {}

    def refusal(self, cause: str, line: int | None = None) -> ScenarioError:
        return ScenarioError(f"{self.path}: {cause}" if line is None else f"{self.path}, line {line}: {cause}")

    def choose(self, cause: str, key: str, *choices: Any) -> None:
        if key not in self._answers:
            listed = " or ".join(map(_toml, choices[:8])) + (", among others" if len(choices) > 8 else "")
            self.ask(f"{cause}; set {self.said}{key} to {listed}", key, choices[0])

    def ask(self, text: str, key: str, answer: Any) -> None:
        """Answers that are lists or tables add up."""
        self._causes.append(text)
        old = self._answers.get(key)
        self._answers[key] = (
            old | answer if isinstance(old, dict) else old + answer if isinstance(old, list) else answer
        )

    def settle(self) -> None:
        if self._causes:
            lines = [f"{self.path}: {text}" for text in dict.fromkeys(self._causes)]
            keys = (f"{self._table}.{key}={_toml(value, bare=True)}" for key, value in self._answers.items())
            pasted = " ".join(f"--set {shlex.quote(key)}" for key in keys)
            raise ScenarioError("\n".join([*lines, f"Check each value, and add: {pasted}"]))


def _toml(value: Any, bare: bool = False) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(entry)}" for key, entry in value.items()) + "}"
    is_word = bare and isinstance(value, str) and re.fullmatch(r"(?!true$|false$|inf$|nan$)[a-zA-Z][\w/]*", value)
    return value if is_word else json.dumps(value, ensure_ascii=False)

"""A detector file, sorted into the stations that are used and those that are not."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.traffic.faults import find_faults
from analysis.traffic.loops import Loops
from scenarios import ScenarioError
from scenarios.detectors.records import Records, read_records, station_named
from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import suggest
from scenarios.tables import dates
from scenarios.tables.sheets import DAY_S


@dataclass(frozen=True)
class Field:
    path: Path
    records: Records
    mainline: Loops
    """In driving order, and on the scenario's time."""
    ramps: dict[str, Loops]
    """By the ramp's name."""
    left_out: dict[str, str]
    """The cause, by station."""
    held_out: list[str]
    begin_s: float

    def clock(self, time_s: float) -> str:
        """A time of the scenario as the file would give it; with the date if the records span several days."""
        own_s = time_s - self.begin_s + self.records.start_s
        if not self.records.has_clock:
            return f"{own_s / 60:.0f} min"
        one_day = len(self.mainline.count) * self.mainline.interval_s <= DAY_S
        return dates.clock_text(own_s % DAY_S if one_day else own_s)

    def days(self) -> dict[str, Loops]:
        """By date, each from its first record to its last; nothing for records of one day or one night."""
        loops, records = self.mainline, self.records
        times = loops.time_s[np.isfinite(loops.count).any(axis=(1, 2))]
        if not records.has_clock or np.ptp(times) < DAY_S * 0.75:
            return {}
        day = (times - self.begin_s + records.start_s) // DAY_S
        names = {x: dates.clock_text(x * DAY_S)[:10] if x >= 7 else f"day {x + 1:.0f}" for x in np.unique(day).tolist()}
        found = {name: times[day == x] for x, name in names.items()}
        return {
            name: loops.between(times[0], times[-1] + loops.interval_s)
            for name, times in found.items()
            if len(found) > 1
        }

    def time_of_day(self, time_s: float) -> str:
        return dates.clock_text((time_s - self.begin_s + self.records.start_s) % DAY_S)

    def warnings(self) -> list[str]:
        found = [f"Station {name} is left out: {cause}." for name, cause in self.left_out.items()]
        if self.records.impossible:
            found.append(f"{self.records.impossible:,} values that no traffic gives are taken as missing.")
        return [*found, *self.records.warnings]


def read_field(
    file: str | os.PathLike[str], spec: DetectorSettings, begin_s: float = 0.0, ramp_names: Collection[str] = ()
) -> Field:
    path = Path(file)
    records = read_records(path, spec, tuple(ramp_names))

    def stations_named(key: str, names: Collection[str]) -> list[str]:
        if wrong_names := [name for name in names if station_named(name, records.names) is None]:
            name = wrong_names[0]
            raise ScenarioError(f"{path}: detectors.{key}: no station {name!r}{suggest(name, records.names)[:200]}")
        return [station_named(name, records.names) or "" for name in names]

    order = np.argsort(records.position_m, kind="stable")
    everything = Loops(
        tuple(records.names[k] for k in order),
        records.position_m[order],
        begin_s + records.first_s - records.start_s,
        records.interval_s,
        records.count[:, order],
        records.speed_km_h[:, order],
        records.reserved[order],
    )
    on_ramp = {name: name for name in records.names if name in ramp_names}
    on_ramp |= dict(zip(stations_named("ramps", spec.ramps), spec.ramps.values(), strict=True))
    unwanted, trusted = stations_named("leave_out", spec.leave_out), stations_named("trust", spec.trust)
    mainline = everything.only(set(records.names) - set(on_ramp) - set(unwanted))
    if not mainline.names:
        raise ScenarioError(f"{path}: no station of the mainline is left")
    left_out = {name: cause for name, cause in find_faults(mainline).items() if name not in trusted}
    if np.isfinite(mainline.position_m).any():
        unplaced = [name for name, x in zip(mainline.names, mainline.position_m, strict=True) if np.isnan(x)]
        mainline = mainline.only(set(mainline.names) - set(unplaced))
        left_out = {name: cause for name, cause in left_out.items() if name not in unplaced}
        left_out |= dict.fromkeys([] if spec.positions_m else unplaced, "it has no position")
    if not set(mainline.names) - set(left_out):
        causes = "; ".join(f"{name}: {cause}" for name, cause in list(left_out.items())[:3])
        raise ScenarioError(f"{path}: every station looks faulty ({causes}); detectors.trust overrules that")
    ramps = {}
    for name in (name for name in on_ramp if name not in unwanted):
        loops = everything.only([name])
        if name in trusted or np.nansum(loops.count):
            ramps[on_ramp[name]] = loops
        else:
            left_out[name] = "it counts nothing"
    usable = mainline.only(set(mainline.names) - set(left_out))
    return Field(path, records, usable, ramps, left_out, stations_named("hold_out", spec.hold_out), begin_s)

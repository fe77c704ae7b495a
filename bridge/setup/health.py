"""Warnings that a run's settings call for, and the signs of trouble that only show while it runs."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.measures.health import BRAKING_ADVICE
from bridge.plants.abilities import plant_of
from bridge.setup.notes import note
from bridge.setup.specs import builtins_of, is_built_in, wait_cap_s
from controllers import Grid, Measurement
from controllers.interface.checked import Checked
from controllers.models.ctm import CtmParams
from scenarios import Scenario
from scenarios.calibrated import fits_its_traffic, traffic_of
from scenarios.drivers.automation import AUTOMATED_STEP_S, AUTOMATION
from scenarios.drivers.presets import STEP_S, SUCCESSORS
from scenarios.fleet import VehicleKind
from scenarios.responses import ResponseKeys
from scenarios.schema import Model
from sumo_networks.junctions import SlowJunction

ROOMY_SPEED_SHARE = 0.6
STARVED_FLOW_VEH_H = 300.0
STEADY_S = 120.0
NEAR_TIME_GAP = 0.5
WAIT_MARGIN = 1.1
_DRIVER_OPTIONS = ("default.carfollowmodel", "default.speeddev", "default.action-step-length", "default.emergencydecel")


def kinds_of(s: Scenario) -> list[VehicleKind]:
    """The kinds of vehicle that the scenario itself sends into SUMO."""
    return list(s.kinds.values()) if plant_of(s).has_vehicles and s.demand else []


def mention_what_is_assumed(s: Scenario) -> None:
    if is_guessing(s) and not is_built_in(s):
        note(f"{s.name} is not calibrated, so grid.diagram is a guess: run `lanebridge calibrate`")
    if old := sorted({kind.drivers for kind in kinds_of(s)} & set(SUCCESSORS)):
        new = " and ".join(f'"{SUCCESSORS[name]}"' for name in old)
        note(
            f"{s.name} uses the drivers {' and '.join(old)}, who queue in the kerb lane alone. "
            f'For queues like real ones, set fleet.NAME.drivers to {new}, or set drivers = "varied"'
        )


def is_guessing(s: Scenario) -> bool:
    return plant_of(s).has_vehicles and not s.model.calibrated and _needs_model(s)


def _needs_model(s: Scenario) -> bool:
    return not is_built_in(s) or any(law.needs_model for law in builtins_of(s))


def of_settings(s: Scenario, step_s: float, options: dict[str, str]) -> list[str]:
    """`options` are those of an imported project."""
    found = []
    kinds = kinds_of(s)
    if is_guessing(s) and any(law.needs_model for law in builtins_of(s)):
        found.append(
            f"Not calibrated: {s.name} has no measured model, so default set-points are guesses and a controller "
            "may gain less than it could. Run `lanebridge calibrate`."
        )
    found += _of_validation(s)
    uses_model = not plant_of(s).has_vehicles or _needs_model(s)
    if s.load is not None and not fits_its_traffic(s):
        found.append(
            f"Load on another capacity: load multiplies the capacity that was measured for {s.model.calibrated_for}, "
            f"and the run has {traffic_of(s)}. So the pressure is not that load. Use `compare --calibrate`."
        )
    if uses_model and not fits_its_traffic(s):
        found.append(
            f"Other traffic: the model is calibrated for {s.model.calibrated_for}, and the run has {traffic_of(s)}. "
            "Its diagram and set-points are then off. Use `compare --calibrate`, or run `lanebridge calibrate`."
        )
    found += _of_shares(s)
    if not plant_of(s).has_vehicles:
        return found + _of_capacity_drop(s) + _of_responses(s)
    if cause := _step_fault(s, step_s, uses_model):
        found.append(f"Step length: the run steps by {step_s:g} s, {cause}.")
    for name, kind in s.kinds.items() if kinds else ():
        model = str(kind.attributes(connected=True).get("carFollowModel", "Krauss"))
        if s.penetration_of(kind) and kind.automated == "steady" and "Krauss" not in model:
            found.append(
                f'Not steady: fleet.{name}.automated = "steady" cannot hold an ordered speed exactly, since SUMO '
                f'cannot switch off the errors of {model} drivers during a run. They drive as with "no". '
                'Use automated = "cav", or the motorway drivers.'
            )
    found += _of_sublanes(s, options)
    if kinds and s.drivers and all(kind.drivers == "sumo" for kind in kinds):
        found.append(
            f'Drivers unchanged: drivers = "{s.drivers}" moves presets into that family, and every kind here has '
            "SUMO's own drivers, who belong to none. Set fleet.NAME.drivers."
        )
    if s.controller == "lqi" and s.controllers.lqi.target == "balance":
        note('with controllers.lqi.target = "balance", lqi runs our own rule; its name is lqi-balance')
    for option in (option for option in _DRIVER_OPTIONS if kinds and option in options):
        found.append(
            f"Changed drivers: the imported option {option} acts on the scenario's own fleet too, so it does not "
            "drive as its preset does. Take the option out of the configuration."
        )
    return found


def _of_sublanes(s: Scenario, options: dict[str, str]) -> list[str]:
    models = {kind.attributes(connected).get("laneChangeModel") for kind in kinds_of(s) for connected in (False, True)}
    if "SL2015" not in models or s.sumo.lateral_resolution_m or float(options.get("lateral-resolution", -1)) > 0:
        return []
    return [
        "No sublanes: the lane-change model SL2015 needs a lateral resolution. Without one, its drivers hardly change "
        "lanes. Set sumo.lateral_resolution_m, such as 0.8."
    ]


def _of_shares(s: Scenario) -> list[str]:
    """Of `penetration` and `compliance`, where other keys have taken their place."""
    found = []
    by_type = s.network is not None and s.network.connected_types is not None
    by_kind = bool(s.fleet) and all(kind.penetration is not None for kind in s.fleet.values())
    if (by_type or by_kind) and s.penetration != Scenario.model_fields["penetration"].default:
        key = "network.connected_types" if by_type else "the penetration of every kind in fleet"
        found.append(
            f"Unused penetration: {key} says who is connected, so penetration = {s.penetration:g} does nothing."
        )
    shares = [table.share for table in (s.response.speed, s.response.lane, s.response.gap)]
    if None not in shares and s.compliance != 1:
        found.append(
            f"Unused compliance: response has a share for every kind of order, so compliance = {s.compliance:g} "
            "does nothing."
        )
    return found


def _of_responses(s: Scenario) -> list[str]:
    """A macroscopic plant has shares, extents and the threshold, but no single drivers who could take their time."""
    unused = [f"response.{kind}.delay_s" for kind, manner in s.manners.items() if manner.delay_s and kind != "gap"]
    if s.response.gap != ResponseKeys().gap:
        unused.append("response.gap")
    if s.response.model:
        unused.append("response.model")
    if not unused:
        return []
    return [
        f"Responses left out: the plant {s.plant} has no single drivers, so it ignores {', '.join(unused)}. Gains may "
        "then read high. Use SUMO for them."
    ]


def of_wait_cap(s: Scenario, summary: Mapping[str, Any]) -> list[str]:
    cap_s = wait_cap_s(s)
    wait_s = summary["max_ramp_wait_s"]
    if cap_s is None or wait_s <= WAIT_MARGIN * cap_s + 2 * s.control_interval_s:
        return []
    return [
        f"Wait over its cap: max_wait_s is {cap_s:g}, and a vehicle waited {wait_s:.0f} s. A meter can only show "
        "green, so a ramp that the mainline blocks, or that has no signal, can still hold vehicles longer."
    ]


def _of_validation(s: Scenario) -> list[str]:
    if s.validation and s.validated_for not in (None, traffic_of(s)):
        return [
            f"Stale validation: the scenario was validated with {s.validated_for}, and the run has {traffic_of(s)}. "
            "It says nothing about these drivers. Run `lanebridge validate`, or fit again.",
            *_of_validation(s.model_copy(update={"validated_for": None})),
        ]
    if s.validation and s.validation_met is False:
        return [
            "Failed validation: the scenario does not reproduce its detectors, so a gain here may not hold on the "
            f"real road. {s.validation} Fit it with a larger budget."
        ]
    return []


def _of_capacity_drop(s: Scenario) -> list[str]:
    """A model has a drop of its own, or that of `[model]`. Either way, the other's keys do nothing to it."""
    ctm = s.macro.ctm
    if s.plant == "ctm" and ctm.drop == "model":
        unused = [key for key in ("jam_flow_share", "lateral_loss") if getattr(ctm, key) != getattr(CtmParams(), key)]
        if not unused:
            return []
        return [
            'Unused setting: with macro.ctm.drop = "model", the plant takes its drop from model.capacity_drop and '
            f'not from {" or ".join(unused)}. Set macro.ctm.drop = "paper" to use that.'
        ]
    if not s.model.calibrated and s.model.capacity_drop == Model().capacity_drop:
        return []
    remedy = 'Set macro.ctm.drop = "model", or run `lanebridge calibrate`' if s.plant == "ctm" else "Use ctm for that"
    return [
        f"Own capacity drop: controllers read model.capacity_drop, but the plant's drop comes from macro.{s.plant}, so "
        f"its delays can be several times those of the measured road. {remedy}."
    ]


def _step_fault(s: Scenario, step_s: float, uses_model: bool) -> str | None:
    """With advice that leaves no other fault of the step behind."""
    kinds = kinds_of(s)
    effect = "Capacity changes with the step, and TTS by tens of percent"
    needed_s = min((kind.step_s for kind in kinds if kind.step_s), default=None)
    bound = " and ".join(sorted({kind.drivers for kind in kinds if kind.drivers != "sumo" and not kind.is_population}))
    switch = 'drivers = "varied", who carry the same flow at any step'
    if needed_s == AUTOMATED_STEP_S and step_s > needed_s + 1e-9:
        advice = f"Set sumo.step_s = {needed_s:g}" + (f" and {switch}" if bound else "")
        return f'and ACC and CACC need {needed_s:g} s to be safe. {advice}; or use automated = "cav" at {STEP_S:g} s'
    if needed_s == AUTOMATED_STEP_S and bound:
        return (
            f"for ACC or CACC, and the drivers {bound} were chosen at {STEP_S:g} s. The step alone lifts their flow, "
            f'by up to a third. Set {switch}; or use automated = "cav", which runs at {STEP_S:g} s'
        )
    if needed_s and (step_s > STEP_S + 1e-9 or (bound and step_s < STEP_S - 1e-9)):
        other = f", or {switch}" if step_s < STEP_S else ""
        return f"and its drivers were chosen at {STEP_S:g} s. {effect}. Set sumo.step_s = {STEP_S:g}{other}"
    then_s = s.model.calibrated_step_s if s.model.calibrated and uses_model and fits_its_traffic(s) else None
    if then_s and abs(then_s - step_s) > 1e-9 and not (kinds and all(kind.is_population for kind in kinds)):
        return f"and it was calibrated at {then_s:g} s. {effect}. Run `lanebridge calibrate` at this step"
    return None


def of_junctions(slow: Sequence[SlowJunction]) -> list[str]:
    if not slow:
        return []
    named = "; ".join(map(str, slow[:6])) + (f"; and {len(slow) - 6} more" if len(slow) > 6 else "")
    return [
        f"Slow junctions: {named}. Drivers brake there, which can make a bottleneck that the road does not have. "
        "Set network.mend_junctions = true to mend them in the working copy."
    ]


def braking_advice(s: Scenario, step_s: float) -> str:
    """The likely cause of collisions and emergency braking."""
    kinds = kinds_of(s)
    models = {
        str(kind.attributes(connected).get("carFollowModel", ""))
        for kind in kinds
        for connected in (False, s.penetration_of(kind) > 0)
    }
    if step_s <= AUTOMATED_STEP_S and any(s.penetration_of(k) and k.automated in AUTOMATION for k in kinds):
        return "ACC and CACC do that in crowded merges. Lower the demand, or report the count with the result"
    if machines := sorted(models & {"ACC", "CACC"}):
        return (
            f"The likely cause is SUMO's {' and '.join(machines)} model among drivers who cut in. Use a kind with "
            f'automated = "{machines[-1].lower()}", at a step of {AUTOMATED_STEP_S:g} s'
        )
    gaps_s = [
        float(kind.attributes(connected).get("tau", 1))
        for kind in kinds
        for connected in (False, s.penetration_of(kind) > 0)
    ]
    if step_s > STEP_S and gaps_s and step_s >= NEAR_TIME_GAP * min(gaps_s):
        return f"The likely cause is the step of {step_s:g} s, which is near drivers' time gaps. Set sumo.step_s = 0.5"
    return BRAKING_ADVICE if kinds else "Look at the imported vehicle types' decel, tau and lcAssertive, and the step"


class Vitals:
    """Queues that stand though nothing on the road explains them."""

    def __init__(self, grid: Grid, signals_rest: bool) -> None:
        """`signals_rest`: whether a signal without a rate shows green."""
        self._grid, self._signals_rest = grid, signals_rest
        self._recent: deque[Measurement] = deque(maxlen=max(round(STEADY_S / grid.interval_s), 1))
        self._metered_s = np.full(len(grid.on_ramps), -np.inf)
        self._blocked = False
        self.figures = {"held_at_entry_veh": 0.0, "held_at_green_veh": 0.0}

    def observe(self, m: Measurement, orders: Checked) -> None:
        self._recent.append(m)
        self._metered_s[np.isfinite(orders.ramp_rate_veh_h)] = m.time_s
        if m.entry_queue_veh < 1:
            self._blocked = False
        elif not self._blocked:
            # Once a queue has reached the entry, those who wait are its tail.
            self._blocked = not self._flows(0)
            self._raise("held_at_entry_veh", 0.0 if self._blocked else m.entry_queue_veh)
        for r in np.flatnonzero(m.ramp_queue_veh > self.figures["held_at_green_veh"]).tolist():
            ramp = self._grid.on_ramps[r]
            free = (self._signals_rest or not ramp.metered) and m.time_s - self._metered_s[r] > STEADY_S
            few = np.mean([old.ramp_flow_veh_h[r] for old in self._recent]) < STARVED_FLOW_VEH_H
            if free and few and len(self._recent) == self._recent.maxlen and self._flows(ramp.segment):
                self._raise("held_at_green_veh", m.ramp_queue_veh[r])

    def _flows(self, segment: int) -> bool:
        flow, density = (
            sum(getattr(m, key)[segment] for m in self._recent) for key in ("flow_veh_h", "density_veh_km")
        )
        free = (density * self._grid.diagram.free_speed_km_h[segment]).sum()
        return bool(np.sum(flow) >= ROOMY_SPEED_SHARE * free)

    def _raise(self, key: str, value: float) -> None:
        self.figures[key] = max(self.figures[key], float(value))

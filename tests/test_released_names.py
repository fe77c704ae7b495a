"""What could be imported from the released modules still can."""

import importlib

import pytest

NAMES = {
    "analysis.metrics": "Breakdown find_breakdown moving_mean trip_metrics",
    "analysis.comparison": "BASELINE Comparison",
    "analysis.folder": "FolderError read_json",
    "analysis.result": "Result read_table",
    "analysis.statistics": "paired",
    "analysis.traffic.wording": "yardstick_rows",
    "analysis.wording": "METRICS comparison_rows",
    "bridge.running": "run start",
    "bridge.field.hopeless": "Hopeless",
    "bridge.setup.resolving": "Resolved resolve resolved",
    "bridge.macro": "MacroPlant",
    "bridge.outputs": "default_folder",
    "bridge.plant": "Plant Reading empty_road",
    "bridge.plants": "Sensing features_of",
    "bridge.simulation": "Simulation resolve",
    "bridge.sumo.gap_plan": "Arrival Timetable travel_time",
    "bridge.sumo.gui": "COLOURS Gui",
    "bridge.sumo.outputs": "output_arguments",
    "bridge.sumo.plant": "SumoPlant",
    "controllers.alinea": "Alinea AlineaParams",
    "controllers.checked": "Checked check",
    "controllers.estimator": "Adaptive Estimator",
    "controllers.gap_merge": "GapMerge GapMergeParams",
    "controllers.interface": "Demand Grid RAMP require start",
    "controllers.metering.metaline": "Metaline",
    "scenarios.fleet": "AUTOMATION CAR DRIVERS VehicleKind",
    "scenarios.demand": "Origin Profile arrival_times",
    "scenarios.demand_files": "DemandFile read_profile",
    "scenarios.traffic": "leaving_shares",
    "controllers.metering": "Meters SetPoints",
    "controllers.sensing.kalman": "KalmanSensing",
}


@pytest.mark.parametrize("module", NAMES)
def test_a_released_module_keeps_its_names(module):
    found = importlib.import_module(module)
    assert [name for name in NAMES[module].split() if not hasattr(found, name)] == []


def test_an_old_name_gives_the_same_class_as_the_new():
    from bridge.sumo import gui as old

    from bridge.plants.sumo import gui as new

    assert old.Gui is new.Gui


def test_old_names_that_were_attributes_still_are():
    import controllers
    import scenarios

    assert controllers.sensing.kalman.KalmanSensing and controllers.alinea.Alinea and scenarios.units.flow_unit

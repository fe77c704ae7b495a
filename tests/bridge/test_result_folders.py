"""Users' files are never lost, and a result is whole or found out."""

import json
import shutil

import pytest
from support import ROOT, motorway, project, scenario

import analysis
import bridge
from analysis.folders import placing
from bridge.setup import destinations
from controllers import Controller
from scenarios.writing import save

QUICK = scenario(duration_s=30, plant="ctm")


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["sumo/mine.net.xml", "cells.csv", "summary.json", "report.html", "scenario.toml"])
def test_what_we_did_not_write_is_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(bridge.InputError, match="never replaced"):
        bridge.run(QUICK, out=tmp_path, overwrite=True)
    assert content(tmp_path) == {tmp_path / name: b"mine"}


def test_overwrite_replaces_a_result_and_leaves_what_stands_beside_it(tmp_path):
    analysis.write_report(bridge.run(QUICK, plant="sumo", out=tmp_path), ["png"])
    (tmp_path / "sumo/notes.txt").write_text("mine")
    assert bridge.run(QUICK, out=tmp_path, overwrite=True).trips.empty
    tables = {"cells.csv", "ramps.csv", "controller.csv", "lanebridge-files.json", "study.json", "given-scenario.toml"}
    assert {path.name for path in content(tmp_path)} == tables | {
        "summary.json",
        "road.json",
        "scenario.toml",
        "notes.txt",
    }


def test_an_input_is_never_replaced(tmp_path):
    bridge.run(QUICK, plant="sumo", out=tmp_path / "r")
    imported = bridge.import_network(tmp_path / "r/sumo/run.sumocfg", tmp_path / "s.toml")
    for source in (imported.scenario, tmp_path / "r/scenario.toml"):
        with pytest.raises(bridge.InputError, match="an input"):
            bridge.run(source, out=tmp_path / "r", overwrite=True)
    with pytest.raises(bridge.InputError, match="an input"):
        bridge.calibrate(tmp_path / "s.toml", out=tmp_path / "c", file=tmp_path / "s.toml", overwrite=True)


def test_an_edited_scenario_is_kept_when_it_is_replaced(tmp_path):
    config = project(motorway(tmp_path / "user"))
    for _ in range(2):
        bridge.import_network(config, tmp_path / "s.toml", overwrite=True)
    assert not list(tmp_path.glob("*.bak"))
    (tmp_path / "s.toml").write_text(edited := (tmp_path / "s.toml").read_text() + "# mine\n")
    bridge.import_network(config, tmp_path / "s.toml", overwrite=True)
    assert (tmp_path / "s.toml.bak").read_text() == edited


def test_the_old_result_stays_until_the_new_one_is_whole(tmp_path):
    class Faulty(Controller):
        pass

    old = bridge.run(QUICK, out=tmp_path).summary
    with pytest.raises(bridge.InputError, match="cacc"):
        bridge.run(
            QUICK, plant="sumo", overrides={"fleet.car.sumo.carFollowModel": "cacc"}, out=tmp_path, overwrite=True
        )
    with pytest.raises(bridge.RunError, match=r"the data so far is in .*unfinished"):
        bridge.run(QUICK, Faulty, out=tmp_path, overwrite=True)
    assert analysis.load(tmp_path).summary == old and (tmp_path / "unfinished/cells.csv").exists()


@pytest.mark.parametrize("survives", range(0, 24, 2))
def test_a_kill_while_a_result_is_put_in_place_leaves_one_that_is_whole(tmp_path, monkeypatch, survives):
    class Killed(BaseException):
        pass

    def dying(real):
        def step(*arguments, **keys):
            if next(steps, None) is None:
                raise Killed
            return real(*arguments, **keys)

        return step

    bridge.run(QUICK, seed=1, out=tmp_path / "r")
    bridge.run(QUICK, seed=2, overrides={"duration_s": 60}, out=tmp_path / "new")
    shutil.copytree(tmp_path / "new", placing.stage(tmp_path / "r"), dirs_exist_ok=True)
    steps = iter(range(survives))
    with monkeypatch.context() as patch:
        for name in ("link", "unlink", "rename"):
            patch.setattr(placing.os, name, dying(getattr(placing.os, name)))
        with pytest.raises(Killed):
            placing.put_in_place(tmp_path / "r")
    found = analysis.load(tmp_path / "r")
    assert found.cells.time_s.max() == found.summary["simulated_s"]
    assert bridge.run(QUICK, seed=3, out=tmp_path / "r", overwrite=True).summary["seed"] == 3
    assert len(list((tmp_path / "r").iterdir())) == 8


def test_a_second_run_into_one_folder_is_refused(tmp_path):
    with bridge.Simulation(QUICK, out=tmp_path), pytest.raises(bridge.InputError, match="another lanebridge"):
        bridge.run(QUICK, out=tmp_path, overwrite=True)


def test_any_folder_name_works(tmp_path, monkeypatch):
    odd = tmp_path / "50%cav, a;b:1 ü"
    odd.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(odd))
    shutil.move(project(motorway(tmp_path / "user")).parent, odd)
    s = bridge.import_network(odd / "user/user.sumocfg", odd / "s.toml", duration_s=30).scenario
    assert bridge.run(s, out=odd / "0,5").summary["vehicles_arrived"] == 27


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize(
    "damage",
    [lambda text: text.replace(",", ";"), lambda text: text[:-9], lambda text: text[: text.rindex("\n", 0, -1) + 1]],
)
def test_a_damaged_table_is_refused_by_name(tmp_path, damage, released):
    if released:
        shutil.copytree(next((ROOT / "tests/analysis/formats/1/runs").iterdir()), tmp_path, dirs_exist_ok=True)
    else:
        bridge.run(QUICK, out=tmp_path)
    (tmp_path / "cells.csv").write_text(damage((tmp_path / "cells.csv").read_text()))
    with pytest.raises(analysis.FolderError, match=r"cells\.csv: damaged"):
        analysis.load(tmp_path)
    assert len(bridge.run(QUICK, out=tmp_path, overwrite=True).cells)


def test_a_comparison_does_a_damaged_run_again_and_leaves_a_users_table_alone(tmp_path):
    first = bridge.compare(QUICK, ["none"], seeds=1, out=tmp_path / "c")
    (first.result(0).folder / "cells.csv").write_text("")
    assert len(bridge.compare(QUICK, ["none"], seeds=1, out=tmp_path / "c").result(0).cells)
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(bridge.InputError, match=r"runs\.csv, which is not part"):
        bridge.compare(QUICK, ["none"], seeds=1, out=tmp_path)


def test_a_manifest_cannot_lead_outside_its_folder(tmp_path):
    save(QUICK, tmp_path / "mine.toml")
    bridge.run(QUICK, out=tmp_path / "r")
    (tmp_path / "r/link").symlink_to(tmp_path)
    listed = json.loads((tmp_path / "r/lanebridge-files.json").read_text())
    listed["files"] |= dict.fromkeys(["../mine.toml", str(tmp_path / "mine.toml"), "link/mine.toml"], "")
    (tmp_path / "r/lanebridge-files.json").write_text(json.dumps(listed))
    bridge.run(QUICK, out=tmp_path / "r", overwrite=True)
    assert (tmp_path / "mine.toml").exists() and not (tmp_path / "r" / destinations.LOCK).exists()

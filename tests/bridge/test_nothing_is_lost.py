"""No command replaces a file that it did not write, or one that the user has edited."""

import shutil
from pathlib import Path

import pytest
from support import ROOT, scenario
from typer.testing import CliRunner

from bridge.cli import app
from scenarios.writing import save

LOOPS = ("--detectors", "loops.csv", "--set", "duration_s=300")
COMMANDS = {
    "run": ["run", "s.toml", "--out", "out", "--overwrite", "--plant", "sumo", "--set", "duration_s=30"],
    "compare": ["compare", "s.toml", "--controllers", "none,alinea", "--seeds", "1", "--calibrate", "--out", "out"],
    "capacity": ["capacity", "s.toml", "--seeds", "1", "--out", "out"],
    "calibrate": ["calibrate", "s.toml", "--seeds", "1", "--out", "out", "--overwrite"],
    "tune": ["tune", "s.toml", "--controller", "alinea", "--iterations", "1", "--out", "out", "--overwrite"],
    "bench": ["bench", "--latex", "--out", "out"],
    "report": ["report", "out", "--figures", "svg", "--latex"],
    "replay": ["replay", "out", "--out", "out/mine.html"],
    "init": ["init", "s.toml", "--out", "out/copy.toml", "--overwrite"],
    "import": ["import", "road.osm", "--duration", "300", "--out", "out/road.toml", "--overwrite"],
    "detectors": ["detectors", "loops.csv", "--out", "out"],
    "validate": ["validate", "road.toml", *LOOPS, "--seeds", "1", "--out", "out"],
    "fit": ["fit", "road.toml", *LOOPS, "--budget", "2", "--out", "out/fitted.toml", "--overwrite"],
}
FIRST = dict.fromkeys(("report", "replay"), ("run", "s.toml", "--out", "out"))
FIRST |= dict.fromkeys(("validate", "fit"), ("import", "road.osm", "--duration", "3600", "--out", "road.toml"))
REPLACE_NOTHING = {"list", "stability", "reproduce"}
"""`reproduce` refuses any folder that is not empty."""


def invoke(words):
    """A refusal is as good as keeping the file, and any other error is a fault."""
    done = CliRunner().invoke(app, list(words))
    assert done.exception is None or type(done.exception).__name__ == "InputError", done.exception
    return done.exception is None


def written():
    return {path for path in Path("out").rglob("*") if path.is_file() and "lanebridge-" not in path.name}


def test_every_command_is_tried():
    assert {own.name for own in app.registered_commands} == COMMANDS.keys() | REPLACE_NOTHING


@pytest.mark.parametrize("name", COMMANDS)
def test_an_edited_or_foreign_file_outlives_the_command(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in ("road.osm", "loops.csv"):
        shutil.copy(ROOT / "examples" / example, example)
    save(scenario(plant="ctm", demand={"mainline": {"flow_veh_h": 3400}, "ramp": {"flow_veh_h": 900}}), Path("s.toml"))
    assert name not in FIRST or invoke(FIRST[name])
    inputs = written()
    assert invoke(COMMANDS[name]) and invoke(COMMANDS[name])
    assert not [path for path in written() if ".kept" in path.name or ".bak" in path.name]
    paths = sorted(written() - inputs)
    assert paths

    def outlive(contents):
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        has_run = invoke(COMMANDS[name])
        left = {path.read_bytes() for path in written()}
        assert [path for path, content in contents.items() if content not in left] == []
        return has_run

    assert outlive({path: path.read_bytes() + b"\n " for path in paths})
    for path in written() - inputs:
        path.unlink()
    outlive({path: f"my own {path}".encode() for path in paths})

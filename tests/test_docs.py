"""The manual's examples work, in short form, and its list of keys is current."""

import re
import shlex
import shutil

import keys
import pytest
import reference
from support import ROOT, cli

import bridge

PAGES = sorted(path.relative_to(ROOT).as_posix() for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SHORT = ["--set", "duration_s=60"]
SHORTENED = {
    "run": SHORT,
    "compare": [*SHORT, "--seeds", "1", "--penetration", "0.5", "--compliance", "1"],
    "capacity": ["--seeds", "1", "--penetration", "0", "--plant", "ctm"],
    "calibrate": [*SHORT, "--seeds", "1"],
    "tune": [*SHORT, "--seeds", "1", "--iterations", "1"],
    "search": [*SHORT, "--seeds", "1", "--budget", "8"],
    "bench": ["--tasks", "merge", "--seeds", "101-101"],
    "validate": ["--set", "duration_s=300", "--seeds", "1"],
    "fit": ["--set", "duration_s=300", "--budget", "2"],
}


def examples(page):
    return re.findall(r"```(sh|python|toml)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, text in examples(page):
        if language == "python":
            exec(text, {"__name__": "__main__"})
        elif language == "toml":
            (tmp_path / "example.toml").write_text(text)
            assert bridge.run("example.toml", overrides={"duration_s": 60}).summary["vehicles_arrived"] > 0
        for line in re.findall(r"(?m)(?:^|bin/)lanebridge (.*)", text) if language == "sh" else []:
            words = [word for word in shlex.split(line, comments=True) if word not in ("--gui", "--calibrate")]
            short = SHORTENED.get("search" if words[0] == "tune" and "--budget" in words else words[0], [])
            done = cli(*words, *short, cwd=tmp_path)
            assert done.returncode == 0, (line, done.stderr)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", (ROOT / page).read_text("utf-8")):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists()
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8")) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_list_of_keys_is_current():
    assert keys.text() in (ROOT / "docs/keys.md").read_text("utf-8")


def test_the_reference_is_current_and_explains_every_name():
    assert reference.text() in (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for package in reference.PACKAGES for name, text in reference.rows(package) if not text] == []


def test_the_manual_shows_the_example_controller_as_it_is():
    code = (ROOT / "examples/idea.py").read_text("utf-8").partition("\n\n")[2]
    assert "class Share" in code and code in (ROOT / "docs/tutorial.md").read_text("utf-8")

"""Controllers, lane policies and response models by name, from a user's file, or as given."""

import copy
import hashlib
import importlib.util
import inspect
import shlex
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from bridge.errors import InputError
from bridge.provenance.frozen_code import is_code_file
from bridge.provenance.opened_files import listening
from bridge.setup.program import Program, ProgramError
from bridge.setup.specs import EXEC, class_of, file_of, is_program, own_specs, parts_of, split_spec, wait_cap_s
from bridge.setup.user_modules import PREFIX, FreshLoader, importable
from controllers import Controller, LanePolicy, ResponseModel
from controllers.catalogue import BUILTIN
from controllers.estimation.set_points import Adaptive
from controllers.gaps.law import GapMerge
from controllers.joined import Joined
from controllers.lane_policies import POLICIES, Net, OnTop
from controllers.simple import NoControl
from scenarios import Scenario
from scenarios.errors import nearest, suggest
from scenarios.files import LANE_POLICY, RESPONSE_MODEL

ControllerSpec = str | Controller | type[Controller]
Made = TypeVar("Made")


def name_of(spec: ControllerSpec) -> str:
    if isinstance(spec, str):
        return spec
    return (spec if isinstance(spec, type) else type(spec)).__name__


@contextmanager
def own_code(spec: ControllerSpec | None) -> Iterator[None]:
    """Within this, classes that are named by their files can import the modules beside them."""
    with ExitStack() as stack:
        for part in parts_of(spec) if isinstance(spec, str) else ():
            if split_spec(part) and is_code_file(file_of(part)):
                stack.enter_context(importable(file_of(part)))
        yield


def check_own_tables(scenario: Scenario, names: Iterable[str]) -> None:
    """Refuse arguments that look meant for one of these classes, and would not reach it."""
    specs = [part for name in names for part in parts_of(name) if part not in BUILTIN] + own_specs(scenario)
    classes = list(map(class_of, specs))
    for table in scenario.own.keys() - set(classes):
        if meant := nearest(table, [name for name in classes if name not in scenario.own]):
            raise InputError(
                f"{scenario.name}: own.{table}: no controller of that name is run; did you mean {meant!r}?"
            )


def make_controller(scenario: Scenario, named: ControllerSpec | None) -> Controller:
    """`named` is what the user gave in the call. Only that, never the scenario file, may load code."""
    spec = scenario.controller if named is None else named
    if not isinstance(spec, str):
        return _equipped(_plain_controller(scenario, spec, is_trusted=True), scenario)
    parts = parts_of(spec)
    if len(set(parts)) < len(parts):
        raise InputError(f"controller: {spec} names one controller twice")
    with own_code(named), listening():
        laws = [_equipped(_plain_controller(scenario, part, named is not None), scenario) for part in parts]
    return laws[0] if len(laws) == 1 else Joined(dict(zip(parts, laws, strict=True)), wait_cap_s(scenario))


def _equipped(law: Controller, scenario: Scenario) -> Controller:
    """With the scenario's rules for gaps, and its estimator."""
    estimator = scenario.controllers.estimator
    if isinstance(law, GapMerge) and law.rules is None:
        law = copy.copy(law)
        law.rules = scenario.dispatch.gaps
    # `enabled` leaves the baseline alone, so that it can be compared with.
    adapts = estimator.enabled and not isinstance(law, Adaptive | NoControl)
    return Adaptive(law, estimator) if adapts else law


def _plain_controller(scenario: Scenario, spec: ControllerSpec, is_trusted: bool) -> Controller:
    if isinstance(spec, Controller):
        return spec
    if isinstance(spec, str):
        if spec in BUILTIN:
            return BUILTIN[spec].make(*BUILTIN[spec].params(scenario.controllers))
        if is_program(spec):
            return _program(scenario, spec, is_trusted)
        parts = split_spec(spec)
        if parts is None:
            hint = "; name its class too, as FILE.py:CLASS" if spec.endswith(".py") else suggest(spec, BUILTIN)
            raise InputError(f"controller: there is no {spec!r}{hint}")
        if not is_trusted:
            raise InputError(
                f"{scenario.name}: controller: a scenario file cannot run Python code by itself. "
                f"If you trust it, pass --controller {scenario.controller}"
            )
        spec = _load_class(*parts)
    if not (isinstance(spec, type) and issubclass(spec, Controller)):
        raise InputError(f"controller: {spec!r} is not a subclass of controllers.Controller")
    return _with_own_arguments(spec, scenario, "controller")


def _program(scenario: Scenario, spec: str, is_trusted: bool) -> Program:
    if not is_trusted:
        raise InputError(
            f"{scenario.name}: controller: a scenario file cannot start a program by itself. "
            f"If you trust it, pass --controller {shlex.quote(scenario.controller)}"
        )
    return Program(spec.removeprefix(f"{EXEC}:"), scenario.own.get(EXEC, {}))


def make_lane_policy(scenario: Scenario) -> LanePolicy | None:
    """The one that the scenario chooses; None leaves the choice to the controller."""
    name, counts_own = scenario.dispatch.lanes, scenario.dispatch.count_spontaneous
    if name is None:
        return None if counts_own is None else Net() if counts_own else OnTop()
    if name in POLICIES:
        return POLICIES[name]()
    return _from_file(scenario, LANE_POLICY, name, LanePolicy, "lane policy")


def make_response_model(scenario: Scenario) -> ResponseModel | None:
    """The user's own, if the scenario names one."""
    name = scenario.response.model
    return _from_file(scenario, RESPONSE_MODEL, name, ResponseModel, "response model") if name else None


def _from_file(scenario: Scenario, key: str, name: str, base: type[Made], what: str) -> Made:
    with own_code(name), listening():
        kind = _load_class(file_of(name), class_of(name), what)
        if not issubclass(kind, base):
            raise InputError(f"{scenario.name}: {key}: {name} is not a subclass of controllers.{base.__name__}")
        made: Made = _with_own_arguments(kind, scenario, what)
    return made


def _with_own_arguments(kind: type[Made], scenario: Scenario, what: str) -> Made:
    arguments = scenario.own.get(kind.__name__, {})
    try:
        inspect.signature(kind).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{scenario.name}: own.{kind.__name__}: {error}") from None
    try:
        return kind(**arguments)
    except Exception as error:
        raise InputError(f"{what} {kind.__name__} cannot be made: {describe(error)}") from error


def _load_class(file: Path, name: str, what: str = "controller") -> Any:
    if not is_code_file(file):
        raise InputError(f"{file}: no such {what} file")
    file = file.resolve()
    # A name of its own, so that the file cannot hide one of our packages.
    module_name = PREFIX + hashlib.sha256(bytes(file)).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(module_name, file, loader=FreshLoader(module_name, str(file)))
    assert spec and spec.loader
    try:
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file}: cannot be loaded: {describe(error)}") from error
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        defined = [key for key, value in classes.items() if value.__module__ == module_name]
        raise InputError(f"{file}: has no class {name!r}{suggest(name, defined)}")
    return classes[name]


def describe(error: BaseException) -> str:
    """An exception in a line, with the places in the user's own code that it passed, innermost first."""
    if isinstance(error, ProgramError):
        return str(error)
    ours = str(Path(__file__).parents[1])
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)]
    frames = [f for f in frames if not f.filename.startswith("<frozen")]
    users_frames = [f for f in frames if "site-packages" not in f.filename] or frames[-1:]
    places = list(dict.fromkeys(f"{Path(f.filename).name}, line {f.lineno}" for f in reversed(users_frames)))
    where = f" ({', called from '.join(places)})" if users_frames else ""
    return f"{type(error).__name__}: {error}{where}"

"""Names a class by its file, since each run of a study is a process of its own."""

import atexit
import functools
import hashlib
import inspect
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

from bridge.errors import InputError

_MODULE = """from bridge.provenance.classes import unpickled

{name} = unpickled({pickled!r}, {folder!r})
"""
_originals: dict[str, type] = {}


def spec_of(controller: object) -> str:
    """A class from a notebook, a script or a function gets a file made for it, and its own name as a label."""
    if isinstance(controller, str):
        return controller
    if not isinstance(controller, type):
        raise InputError(f"controllers: give a class or its name as FILE.py:CLASS, not {controller!r}")
    name = controller.__name__
    if file := _own_file(controller):
        return f"{file}:{name}"
    import cloudpickle

    try:
        pickled = cloudpickle.dumps(controller).hex()
    except Exception as error:
        raise InputError(
            f"controllers: {name} uses something that cannot be copied to another process ({error}). Make that in "
            "`start`, or put the class in a file of its own and name it as FILE.py:CLASS"
        ) from None
    _originals[pickled] = controller
    text = _MODULE.format(folder=str(Path.cwd()), name=name, pickled=pickled)
    made = _folder() / hashlib.sha256(text.encode()).hexdigest()[:16] / "pickled_class.py"
    made.parent.mkdir(exist_ok=True)
    made.write_text(text, encoding="utf-8")
    return f"{name}={made}:{name}"


def unpickled(pickled: str, folder: str) -> type:
    """`folder` has the modules that the class could import.

    In the process that pickled it, cloudpickle would overwrite the methods of the user's own class with frozen copies.
    """
    if pickled in _originals:
        return _originals[pickled]
    sys.path.append(folder)
    made: type = pickle.loads(bytes.fromhex(pickled))
    return made


def _own_file(kind: type) -> str | None:
    module = sys.modules.get(kind.__module__)
    if kind.__module__ == "__main__" or getattr(module, kind.__name__, None) is not kind:
        return None
    try:
        return inspect.getfile(kind)
    except (TypeError, OSError):
        return None


@functools.cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="lanebridge-classes-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder

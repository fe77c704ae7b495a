import gc
import os
import shutil
import signal
import subprocess

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

# A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Our matrices are too small to gain from threads, and idle ones spin on the core that the other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spares the garbage collector the imported libraries, which it would search again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def display():
    if not shutil.which("Xvfb"):
        assert not os.environ.get("CI"), "CI must install Xvfb"
        pytest.skip("needs Xvfb")
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1500x800x24"], stdout=subprocess.PIPE, text=True
    )
    yield {"DISPLAY": ":" + server.stdout.readline().strip()}
    server.terminate()
    server.communicate()

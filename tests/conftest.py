import gc
import importlib.util
import json
import os
import re
import threading
import warnings
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from windtruth.cli.app import app

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# For the processes that are started from here, xdist's workers among them. Idle BLAS threads spin, which takes the
# cores from the others, and glibc would hand each large array back to the system and wait for its pages again.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))  # the most that an older glibc takes
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(512 << 20))
gc.set_threshold(100_000, 2, 5)  # as the command does

with suppress(ImportError):
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # the peers' progress bars would leave a thread behind


def pytest_collection_finish():
    """The libraries are loaded and stay, so the search for garbage can pass them by."""
    gc.freeze()


def pytest_runtest_setup(item):
    """Tests that need real files or other codes skip where those are absent, except in CI."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    if item.get_closest_marker("reference") and not DATA.is_dir():
        give_up("the reference files in ../shared/data are absent")
    for marker in item.iter_markers("peer"):
        if importlib.util.find_spec(marker.args[0]) is None:
            give_up(f"{marker.args[0]} is not installed; it is in the `dev` extra")


@pytest.fixture(autouse=True)
def _threads_left_behind():
    before = set(threading.enumerate())
    yield
    if left := [thread.name for thread in threading.enumerate() if thread not in before]:
        warnings.warn(f"While {left} run, later tests cannot fork their workers, and take far longer.", stacklevel=1)


@pytest.fixture
def data():
    return DATA


@pytest.fixture(scope="session", autouse=True)
def _each_kind_of_figure_once():
    """Turning figures into pixels would take a tenth of the tests' time, so one that is like an earlier one is not."""
    from windtruth.validation.report.canvas import Picture

    render, images = Picture.png, {}

    def png(picture):
        panels = [(axes.get_xlabel(), axes.get_title("left") or axes.get_title()) for axes in picture.figure.axes]
        kind = re.sub(r"[\d.]+", "", repr((picture.title, panels)))
        if kind not in images:
            images[kind] = render(picture)
        return images[kind]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Picture, "png", png)
        yield


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures are made but not turned into pixels. Only for a test whose kinds of figure another test renders."""
    monkeypatch.setattr("windtruth.validation.report.canvas.Picture.png", lambda picture: b"")


@pytest.fixture
def windtruth(tmp_path, monkeypatch):
    """Run the command in an empty folder. With --json, the result has the table as `rows`."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        result.rows = json.loads(result.stdout) if "--json" in arguments and status < 2 else None
        return result

    return invoke

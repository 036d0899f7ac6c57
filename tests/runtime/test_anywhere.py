"""Installs that cannot be written to, Windows's limit on workers, and the identity of the code."""

import os
import subprocess
import sys

from windtruth.runtime import workers
from windtruth.runtime.kernel_cache import private_folder

KERNEL = """from windtruth.runtime.compiled import is_cached, kernel

@kernel
def twice(x):
    return 2 * x

print(is_cached(twice), twice(21))
"""


def run_with_nowhere_to_write(folder):
    """A file stands where each folder would be made, which stops even a user who may write anywhere."""
    (folder / "own.py").write_text(KERNEL)
    (folder / "__pycache__").touch()
    places = {name: str(folder / "__pycache__") for name in ("HOME", "XDG_CACHE_HOME")} | {"TMPDIR": str(folder)}
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | places
    return subprocess.check_output([sys.executable, folder / "own.py"], env=environment, text=True).split()


def test_a_read_only_install_with_a_read_only_home_keeps_its_kernels_in_the_temporary_folder(tmp_path):
    assert run_with_nowhere_to_write(tmp_path) == ["False", "42"]
    assert list(tmp_path.glob("windtruth-kernels-*/*/own.twice*.nbi"))


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (folder := private_folder()).chmod(0o777)
    assert private_folder() is None
    assert run_with_nowhere_to_write(tmp_path) == ["False", "42"]
    assert list(folder.iterdir()) == []


def test_windows_gets_no_more_than_61_workers(monkeypatch):
    asked = []

    class Pool:
        def __init__(self, count, *_):
            asked.append(count)

        def shutdown(self, **_):
            pass

    monkeypatch.setattr(workers, "ProcessPoolExecutor", Pool)
    for platform in ("linux", "win32"):
        monkeypatch.setattr(workers.sys, "platform", platform)
        with workers.local_pool(128):
            pass
    assert asked == [128, 61]

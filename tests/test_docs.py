"""The manual's commands and snippets run, in order, in an empty folder. So do the examples."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def one_process(monkeypatch, tmp_path):
    monkeypatch.setattr("windtruth.validation.ensembles.members.core_count", lambda: 1)
    monkeypatch.setattr(sys, "path", [str(ROOT / "examples"), *sys.path])
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_a_pages_commands_and_snippets_run(page, windtruth):
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        elif all(line.startswith("windtruth") for line in code.replace("\\\n", "").splitlines()):
            for line in code.replace("\\\n", "").splitlines():
                windtruth(*shlex.split(line, comments=True)[1:])
        else:
            script = f'set -e; export PATH="{Path(sys.executable).parent}:$PATH"\n{code}'
            assert os.spawnlp(os.P_WAIT, "bash", "bash", "-c", script) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["measurements", "flowfields", "instruments", "simulator", "retrieval", "validation"])
def test_every_public_name_is_in_the_reference(name):
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [public for public in import_module(f"windtruth.{name}").__all__ if f"`{public}" not in page] == []


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("own_campaign", "1"),
        ("validate_a_method", "2"),
        ("design_a_campaign", "1"),
        ("plan_two_lidars", "1 1"),
        ("error_bars", "3"),
    ],
)
def test_an_example_writes_its_report(name, sizes, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [name, *sizes.split()])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert len(list(tmp_path.glob("results/*/report.html"))) == 1


@pytest.mark.peer("nbclient")
def test_the_notebook_shows_tables_and_figures(tmp_path):
    """In a process of its own, since a kernel's client leaves threads behind."""
    shutil.copy(ROOT / "examples" / "first_answers.ipynb", "book.ipynb")
    subprocess.run([Path(sys.executable).with_name("jupyter-execute"), "--inplace", "book.ipynb"], check=True)
    cells = json.loads((tmp_path / "book.ipynb").read_text("utf-8"))["cells"]
    run, ensemble, figure, members = (cell["outputs"][-1]["data"] for cell in cells if cell["cell_type"] == "code")
    for shown in (run, ensemble):
        assert all(part in "".join(shown["text/html"]) for part in ("The method inflow", "<table", "<img"))
    assert "image/png" in figure
    assert "<table" in "".join(members["text/html"])


@pytest.mark.reference
def test_each_outside_file_has_its_source(data):
    page = (ROOT / "docs" / "data.md").read_text("utf-8")
    files = [path for path in data.glob("*/**/*") if path.is_file() and path.suffix != ".toml"]
    assert [path.name for path in files if path.name not in page] == []

import re

import pytest

from windtruth.cli.app import app
from windtruth.retrieval.registry import built_in_methods
from windtruth.simulator.loading import bundled_scenarios


@pytest.mark.parametrize("name", [command.callback.__name__ for command in app.registered_commands])
def test_no_help_shows_a_python_type(name, windtruth):
    assert re.findall(r"<[\w ]+>|<=|\b(?:TEXT|INTEGER|FLOAT|None|str|int)\b", windtruth(name, "--help").stdout) == []


@pytest.mark.parametrize("command", [(), ("run",), ("retrieve",), ("study",)])
def test_help_lists_the_methods_and_the_scenarios(command, windtruth):
    words = set(re.findall(r"[\w-]+", windtruth(*command, "--help").stdout))
    assert {*(one.name for one in built_in_methods()), *bundled_scenarios()} <= words

"""Rewrite the list of keys in scenario.md from the code: python docs/key_reference.py"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from windtruth.simulator import Scenario
from windtruth.simulator.describing import Key, sections, toml_value
from windtruth.simulator.keys.continuous_wave import ContinuousWaveKeys

PAGE = Path(__file__).with_name("scenario.md")
MARK = "<!-- From here on, key_reference.py writes this page. -->"
_LONGEST_VALUE = 70
_MODEL_LIDAR = "inflow_lidar"


def _rounded(value: object) -> object:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(f"{value:.6g}")
    return value


def _default(key: Key) -> str:
    text = "" if key.value is None else toml_value(_rounded(key.value))
    if isinstance(key.value, list) and len(key.value) > 1 and len(text) > _LONGEST_VALUE:
        first, last = (toml_value(_rounded(key.value[n])) for n in (0, -1))
        return f"`[{first}, …, {last}]`, {len(key.value)} entries"
    return f"`{text}`" if text else "not set"


def _lines() -> Iterator[str]:
    tables = list(sections(Scenario()))
    tables.append(next(sections(ContinuousWaveKeys.model_validate({}), "instruments.NAME", "With a model of ZX's.")))
    by_name = {name: keys for name, _, keys in tables}
    for name, about, keys in tables:
        first, dot, rest = name.partition(".")
        if first.endswith("_lidar") and first != _MODEL_LIDAR:
            keys = [key for key in keys if key not in by_name[_MODEL_LIDAR + dot + rest]]
        if keys:
            yield from (
                "",
                f"### {f'`[{name}]`' if name else 'Top level'}",
                "",
                " ".join(about.split()) if name else "",
            )
            yield from ("", "| Key | Default | Meaning |", "|---|---|---|")
            for key in keys:
                meaning = key.description.replace("|", "\\|")
                yield f"| `{key.name}` | {_default(key)} | {meaning} |"


def updated(page: str) -> str:
    return page[: page.index(MARK)] + "\n".join([MARK, *_lines(), ""]).replace("\n\n\n\n", "\n\n")


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")

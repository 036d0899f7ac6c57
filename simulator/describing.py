"""Scenarios as commented TOML."""

from __future__ import annotations

import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from .keys.named import SECTIONS
from .scenario import Scenario

_WIDTH = 108
_MOST_LISTED = 12  # ranges that a short file shows
_ALWAYS_SHOWN = (
    "format",
    "duration",
    "seed",
    "inflow.speed",
    "inflow.ti",
    "inflow.shear_exponent",
    "floater.kind",
)


@dataclass(frozen=True)
class Key:
    name: str
    value: Any
    description: str


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{_toml_key(name)} = {toml_value(item)}" for name, item in value.items() if item is not None)
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def sections(section: BaseModel, name: str = "", about: str = "") -> Iterator[tuple[str, str, list[Key]]]:
    """The dotted name, description and keys of each table in a scenario."""
    values, keys, tables = section.model_dump(mode="json"), [], []
    instruments = section.instruments if isinstance(section, Scenario) else {}
    for key, field in type(section).model_fields.items():
        if key in instruments and key in SECTIONS:  # hidden by an instrument of its name
            continue
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            tables.append((getattr(section, key), f"{name}.{key}".lstrip("."), field.description or ""))
        elif key == "instruments" and not name:
            tables += [(table, f"instruments.{_toml_key(own)}", "") for own, table in instruments.items()]
        else:
            choices = ", ".join(_choices(field.annotation))
            meaning = " ".join((field.description or "").split())
            keys.append(Key(key, values[key], f"{meaning}{f' Choices: {choices}.' if choices else ''}".strip()))
    yield name, " ".join(filter(None, [about, inspect.cleandoc(type(section).__doc__ or "")])), keys
    for table in tables:
        yield from sections(*table)


def scenario_text(scenario: Scenario, *, template: bool = False) -> str:
    """Every key with its value and meaning. Loading the text gives the same scenario.

    In a `template`, keys at their defaults are commented out, so that a change of model carries through, and
    lengths that were given in rotor diameters stay so.
    """
    lines, defaults = [], _defaults(scenario) if template else {}
    typed = _typed(scenario) if template else {}
    for name, about, keys in sections(scenario):
        if name:
            lines += ["", *(f"# {line}" for line in textwrap.wrap(about, _WIDTH)), f"[{name}]"]
        for key in keys:
            dotted = f"{name}.{key.name}".lstrip(".")
            shown = dotted in _ALWAYS_SHOWN or key.name == "model" or name == "floater.amplitude"
            value = typed.get(dotted, key.value)
            active = value is not None and (shown or value != defaults.get(dotted))
            lines += _key_lines(key, value, active=active)
    return "\n".join(lines) + "\n"


def _to_check(scenario: Scenario) -> tuple[set[str], set[str]]:
    """The dotted keys that make a campaign the user's own: those to state, and those that follow a model."""
    stated, following = {*_ALWAYS_SHOWN, "methods"}, set[str]()
    if scenario.turbine.enabled:
        stated.add("turbine.model")
        following |= {"turbine.rotor_diameter", "turbine.hub_height"}
    if scenario.floater.kind == "simulated":
        stated |= {"floater.hull", "waves.significant_height", "waves.peak_period"}
    if scenario.floater.kind == "harmonic":
        stated |= {"floater.frequency", "floater.amplitude.pitch_deg"}
    for name, instrument in scenario._all_instruments.items():
        section = name if name in SECTIONS and name not in scenario.instruments else f"instruments.{_toml_key(name)}"
        if name in scenario.instruments or (instrument.enabled and instrument.presets):
            stated.add(f"{section}.model")
        if instrument.enabled and instrument.kind == "lidar":
            stated |= {f"{section}.mount.{key}" for key in ("position", "pitch_deg", "yaw_deg")}
        if instrument.enabled and 0 < len(getattr(instrument, "ranges", ())) <= _MOST_LISTED:
            following.add(f"{section}.ranges")
    return stated, following


def short_text(scenario: Scenario) -> str:
    """The keys that a user must check, and any others that differ from their defaults. It loads as the same."""
    (stated, following), defaults, typed, lines = _to_check(scenario), _defaults(scenario), _typed(scenario), []
    for name, _, keys in sections(scenario):
        own = []
        for key in keys:
            dotted = f"{name}.{key.name}".lstrip(".")
            value = typed.get(dotted, key.value)
            differs = value != defaults.get(dotted) or (key.name == "model" and value != _usual_model(name))
            active = value is not None and (dotted in stated or differs)
            if dotted != "name" and (active or dotted in following):
                shown = value if active or not isinstance(value, list) else [round(item) for item in value]
                own += _key_lines(key, shown, active=active)
        lines += ["", f"[{name}]", *own] if name and own else own
    return "\n".join(lines) + "\n"


def _usual_model(section: str) -> str | None:
    return getattr(getattr(Scenario(), section, None), "model", None)


def _typed(scenario: Scenario) -> dict[str, Any]:
    """The lengths that were given in rotor diameters, by their dotted keys."""
    return {".".join(map(_toml_key, path)): value for path, value in scenario._in_diameters.typed.items()}


def _key_lines(key: Key, value: Any, *, active: bool) -> list[str]:
    line = f"{'' if active else '# '}{key.name} = {'...' if value is None else toml_value(value)}"
    if len(line) < 40 and len(key.description) < _WIDTH - 40:
        return [f"{line:40}# {key.description}".rstrip("# ")]
    return [*(f"# {part}" for part in textwrap.wrap(key.description, _WIDTH)), line]


def _defaults(scenario: Scenario) -> dict[str, Any]:
    """The value of each dotted key, had only the scenario's models been given."""
    models = {name: {"model": section.model} for name, section in scenario if getattr(section, "presets", None)}
    tables = list(sections(Scenario.model_validate(models)))
    for name, instrument in scenario.instruments.items():
        needed = {key for key, field in type(instrument).model_fields.items() if field.is_required()}
        given = instrument.model_dump(include={"model"} if instrument.presets else {"model", *needed})
        for table, about, keys in sections(
            type(instrument).model_validate(given | {"enabled": True}), f"instruments.{_toml_key(name)}"
        ):
            tables.append((table, about, [key for key in keys if key.name == "model" or key.name not in given]))
    return {f"{name}.{key.name}".lstrip("."): key.value for name, _, keys in tables for key in keys}

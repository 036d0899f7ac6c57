"""Reading scenarios, and changing their keys."""

from __future__ import annotations

import copy
import math
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from ..measurements import FileError, ScenarioError
from ..measurements.formats.text import decoded_text
from ..runtime.errors import suggestion, warn
from ..runtime.output import PathLike
from .keys import named
from .keys.climate import CONDITIONS
from .keys.diameters import InDiameters, in_meters
from .keys.instrument import Instrument
from .keys.section import Section, merged
from .scenario import FORMAT_VERSION, Scenario
from .versions import NEWER_SCENARIOS, NOT_INHERITED

LARGEST_SCENARIO = 2**22  # bytes

_BUNDLED = Path(__file__).with_name("scenarios")
_OF_A_TURBINE_FILE = (
    "model",
    "rotor_diameter",
    "hub_height",
    "overhang",
    "tilt_deg",
    "rated_power",
    "thrust_curve",
    "power_curve",
)
_PATH_KEYS = (
    ("floater", "file"),
    ("floater", "wamit"),
    ("turbine", "file"),
    ("climate", "file"),
    ("imported", "files"),
    ("images", "masks"),
    ("inflow", "series"),
)


def bundled_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def bundled_summary(name: str) -> str:
    """The first sentence of the comment that a bundled scenario opens with."""
    lines = (_BUNDLED / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.removeprefix("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    return re.split(r"(?<!\bal)\. ", comment)[0].removesuffix(".") + "."


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The section that a key holds, alone, in a list or optionally."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def _all_keys(section: type[BaseModel] = Scenario, prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield prefix + name
        if name != "instruments" and (inner := section_of(field.annotation)):
            yield from _all_keys(inner, f"{prefix}{name}.")


def _unknown(location: tuple[Any, ...], given: Mapping[str, Any]) -> str:
    name = ".".join(part for part in location if isinstance(part, str))
    parent, _, last = name.rpartition(".")
    known = list(_all_keys())
    if location[0] == "instruments":
        model = named.arranged(given)["instruments"][location[1]]["model"]
        known = list(_all_keys(named.keys_of_model(model), f"instruments.{location[1]}."))
    siblings = {key.rpartition(".")[2]: key for key in known if key.rpartition(".")[0] == parent}
    hint = suggestion(last, siblings)
    if hint.startswith("Did"):
        return f"is not a known key. Did you mean '{siblings[hint.split(chr(39))[1]]}'?"
    elsewhere = [key for key in known if key.endswith(f".{last}") or key == last]
    return "is not a known key. " + (f"Did you mean '{elsewhere[0]}'?" if elsewhere else hint)


def _explained(error: ValidationError, given: Mapping[str, Any], source: str) -> ScenarioError:
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    fault = faults[0]
    name = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        inner = next(iter(fault["input"]), None) if isinstance(fault["input"], dict) else None
        return ScenarioError(f"{source}: '{name}{f'.{inner}' if inner else ''}' {_unknown(fault['loc'], given)}")
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    if fault["type"] == "missing":
        cause = "is needed, and has no default"
    if fault["type"] in ("model_type", "dict_type"):
        cause = "should be a table of keys"
    if fault["type"] == "float_parsing" and "D" in str(fault["input"]):
        cause += '. A mount\'s position and the tunnel\'s lengths may be in rotor diameters, as "1.5D" or "hub-0.4D"'
    value = "" if isinstance(fault["input"], Mapping) else f" = {str(fault['input'])[:60]}"
    place = f"{source}: {name}{value}" if name else source
    return ScenarioError(f"{place}: {cause}{'' if cause.endswith('?') else '.'}")


def _read(path: Path) -> dict[str, Any]:
    try:
        text, guessed = ("", False) if path.stat().st_size == 0 else decoded_text(path, LARGEST_SCENARIO)
    except FileError as error:
        raise ScenarioError(str(error)) from None
    try:
        keys = tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        hint = "Write a line as key = value, with a decimal point in numbers and plain quotes around text."
        hint += " Save the file as UTF-8." * guessed
        raise ScenarioError(f"{path}: is not valid TOML: {error}. {hint}") from None
    if guessed and not str(keys).isascii():
        warn(f"{path}: is not UTF-8, and was read as Windows-1252. If its names look wrong, save it as UTF-8.")
    if isinstance(keys.get("name"), str):
        keys["name"] = unicodedata.normalize("NFC", keys["name"])
    if isinstance(keys.get("format"), int) and keys["format"] > FORMAT_VERSION:
        raise ScenarioError(f"{path}: has format {keys['format']}, newer than this windtruth reads. Upgrade it.")
    _anchor_paths(keys, path.parent)
    if isinstance(keys.get("code_folder"), str) or _names_code(keys):
        keys["code_folder"] = str((path.parent / str(keys.get("code_folder", ""))).absolute())
    keys = named.in_sections(keys)
    if (base := keys.pop("base", None)) is not None:
        if base not in bundled_scenarios():
            raise ScenarioError(f"{path}: base = {base!r} is not bundled. {suggestion(str(base), bundled_scenarios())}")
        inherited = _read(_BUNDLED / f"{base}.toml")
        if path.parent != _BUNDLED and base not in NEWER_SCENARIOS:
            _drop_newer_physics(inherited)
            inherited, _ = in_meters(inherited)  # as they were in version 1, whatever this file's rotor
        if isinstance(keys.get("turbine"), dict) and "file" in keys["turbine"]:
            _drop_turbine(inherited)
        keys = merged(inherited | {"name": path.stem}, keys)
    return {"name": path.stem} | keys | {"instruments": named.with_mounts(keys.get("instruments", {}))}


def _drop_newer_physics(bundled: dict[str, Any]) -> None:
    for section, name in (dotted.split(".") for dotted in NOT_INHERITED):
        bundled.get(section, {}).pop(name, None)


def _drop_turbine(keys: dict[str, Any]) -> None:
    """A turbine's file replaces the turbine that was there."""
    if isinstance(keys.get("turbine"), dict):
        keys["turbine"] = {name: value for name, value in keys["turbine"].items() if name not in _OF_A_TURBINE_FILE}


def _names_code(keys: Mapping[str, Any]) -> bool:
    """Whether a method or a model, at any depth, is named as file.py:name."""
    return any(
        _names_code(value) if isinstance(value, Mapping) else name.endswith(("methods", "model")) and ":" in str(value)
        for name, value in keys.items()
    )


def _anchor_paths(keys: dict[str, Any], folder: Path) -> None:
    """Make the files that a scenario names independent of the working directory."""

    def anchored(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [anchored(item) for item in value]
        return str((folder / value).absolute()) if isinstance(value, str | Path) else value

    for section, name in _PATH_KEYS:
        if isinstance(keys.get(section), dict) and name in keys[section]:
            keys[section][name] = anchored(keys[section][name])


def _assign(keys: dict[str, Any], dotted: str, value: Any, source: str) -> None:
    """Set one dotted key. A number in it counts the entries of a list, from 0."""
    parts = dotted.split(".")
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else copy.deepcopy(value)
    if parts[0] == "instruments" and len(parts) > 1 and parts[1] in named.SECTIONS and any(map(str.isdecimal, parts)):
        parts = parts[1:]
    first_number = 2 if parts[0] == "instruments" else 0  # an instrument's name may be a number
    counted = next((n for n, part in enumerate(parts) if n >= first_number and part.isdecimal()), None)
    if counted:
        # The list may come from a preset, so take it from the scenario as it stands.
        so_far = _validated(keys, source)
        whole: Any = named.in_sections(copy.deepcopy(so_far._in_diameters.laid_over(so_far.model_dump(mode="json"))))
        try:
            for part in parts[:counted]:
                whole = whole[part]
            holder = whole
            for part in parts[counted:-1]:
                holder = holder[int(part) if isinstance(holder, list) else part]
            holder[int(parts[-1]) if isinstance(holder, list) else parts[-1]] = value
        except (KeyError, IndexError, TypeError, ValueError):
            raise ScenarioError(f"{source}: '{dotted}' names no entry of a list. Entries count from 0.") from None
        parts, value = parts[:counted], whole
    for part in reversed(parts):
        value = {part: value}
    _anchor_paths(value, Path())
    if dotted == "turbine.file":
        _drop_turbine(keys)
    keys.update(merged(keys, named.in_sections(value)))


def _section_as_given(section: Any) -> Any:
    """Its keys, less those that only repeat a preset, so that another preset can take over."""
    if isinstance(section, Instrument):
        return named.as_given(section)
    keys = section.model_dump(mode="json")
    if not section.presets:
        return keys
    preset = type(section).model_validate({"model": section.model}).model_dump(mode="json")
    return {key: value for key, value in keys.items() if key == "model" or value != preset[key]}


def _as_given(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys, for changes to be laid over them. Sections that these leave alone need no second check."""
    in_diameters = scenario._in_diameters
    touched = {dotted.partition(".")[0] for dotted in changes} | {path[0] for path in in_diameters.typed}
    if not (
        touched & {"instruments", "code_folder", *scenario.instruments} or scenario.instruments.keys() & named.SECTIONS
    ):
        opened = {name for name, value in scenario if name in touched and isinstance(value, Section)}
        sections = {name: _section_as_given(getattr(scenario, name)) for name in opened}
        return in_diameters.laid_over(dict(scenario) | sections)
    keys = scenario.model_dump(mode="json")
    keys |= {name: _section_as_given(value) for name, value in scenario if isinstance(value, Section)}
    keys["instruments"] = {}
    for name, instrument in scenario._all_instruments.items():
        (keys if name in named.SECTIONS else keys["instruments"])[name] = named.as_given(instrument)
    return in_diameters.laid_over(keys)


def _with_held(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A key that is changed by name keeps that value, though the climate would set it."""
    climate = scenario.climate
    changed = [key for key in changes if key in CONDITIONS.values()]
    if any(changes.get(key) is not None for key in ("inflow.shear", "inflow.obukhov_length")):
        changed.append("inflow.shear_exponent")
    if not (changed and climate.active):
        return scenario
    held = tuple(dict.fromkeys([*climate.held, *changed]))
    return scenario.model_copy(update={"climate": climate.model_copy(update={"held": held})})


def _validated(keys: Mapping[str, Any], source: str) -> Scenario:
    try:
        return Scenario.model_validate(keys)
    except ValidationError as error:
        raise _explained(error, keys, source) from None


def load_scenario(source: PathLike | Scenario = "hywind", changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, a bundled name or another scenario, with dotted keys changed.

    `load_scenario("hywind", {"inflow.speed": 13})`. Raises `ScenarioError`, which names the key at fault.
    """
    if isinstance(source, Scenario):
        keys, label = _as_given(source, changes or {}), source.name
    elif Path(source).is_file():
        keys, label = _read(Path(source)), str(source)
    elif str(source) in bundled_scenarios():
        keys, label = _read(_BUNDLED / f"{source}.toml"), str(source)
        if "format" in (changes or {}):  # the changes are a stored scenario, as a manifest holds it
            _drop_newer_physics(keys)
    else:
        raise ScenarioError(
            f"{source}: is neither a file nor a bundled scenario. {suggestion(str(source), bundled_scenarios())}"
        )
    for dotted, value in sorted((changes or {}).items(), key=lambda change: change[0] != "turbine.file"):
        _assign(keys, dotted, value, label)
    scenario = _validated(keys, label)
    _check_sizes(scenario, label)
    return _with_held(scenario, changes or {})


def _check_sizes(scenario: Scenario, source: str) -> None:
    """Limits that several keys reach together, checked before anything is simulated."""
    for name, instrument in scenario._all_instruments.items():
        size = instrument._size(scenario._in_one_wind) if instrument.enabled else None
        if size and size.count > size.limit:
            section = scenario._section(name)
            raise ScenarioError(
                f"{source}: {section}: a record holds at most {size.limit:,} {size.counted}, not {size.count:.3g}. "
                f"Lower duration, or {size.remedy.format(section=section)}."
            )


def fixed_in_meters(scenario: Scenario) -> Scenario:
    """The same scenario, but none of its lengths follows a change of the rotor."""
    fixed = scenario.model_copy()
    fixed._typed_in_diameters = InDiameters()
    return fixed


def split_cases(scenario: Scenario, changes: Mapping[str, Any] | None = None) -> dict[str, Scenario]:
    """A scenario for each case, one after another in time. `changes` win over a case's own keys."""
    cases, step = {}, timedelta(seconds=600 * math.ceil(scenario.duration / 600))
    for number, (name, keys) in enumerate(scenario.cases.items()):
        own = {
            "name": f"{scenario.name}, case {name}",
            "start": scenario.start + number * step,
            "seed": scenario.seed + number,
        }
        later = {key: value for key, value in (changes or {}).items() if key not in own and not key.startswith("cases")}
        cases[name] = load_scenario(scenario.model_copy(update={"cases": {}, "name": own["name"]}), own | keys | later)
    return cases


def parse_setting(setting: str) -> tuple[str, Any]:
    """`dotted.key=value` as typed in a shell: the value is TOML, `none`, or else plain text."""
    dotted, equals, text = (part.strip() for part in setting.partition("="))
    if not (dotted and equals):
        raise ScenarioError(f"'{setting}' is not of the form dotted.key=value, such as inflow.speed=12.")
    if dotted == "name":
        return dotted, text
    if text.lower() in ("none", "null") and not dotted.endswith("model"):
        return dotted, None
    try:
        return dotted, tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        # A shell strips the quotes from ["ppi", "rhi"].
        listed = text.startswith("[") and text.endswith("]")
        return dotted, [item.strip() for item in text[1:-1].split(",")] if listed else text

"""Instruments by name: which keys a `model` has, and how the older sections are such instruments too."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ...instruments import PulsedLidar
from ...runtime import plugins
from ...runtime.errors import suggestion
from .continuous_wave import ContinuousWaveKeys
from .instrument import Instrument
from .lidars import InflowLidarKeys, LidarKeys, LongRangeLidarKeys, SecondLidarKeys, WakeLidarKeys
from .own_models import OwnKeys, OwnModel, keys_class
from .section import merged
from .sensors import MotionSensorKeys, SonicKeys, SonicSectionKeys, TurbineLogKeys, WeatherKeys
from .tunnel import HotWireKeys, PivKeys

ENTRY_POINTS = "windtruth.instruments"
MOST_INSTRUMENTS = 200


def _models_of(keys: type[Instrument]) -> list[str]:
    return list(keys.presets) or [keys.model_fields["model"].default]


MODELS = {
    model: keys
    for keys in (
        LidarKeys,
        ContinuousWaveKeys,
        SonicKeys,
        MotionSensorKeys,
        PivKeys,
        HotWireKeys,
        WeatherKeys,
        TurbineLogKeys,
    )
    for model in _models_of(keys)
}
# The instruments that every scenario has, each in a section of its own. `[instruments.NAME]` spells the same.
SECTIONS: dict[str, type[Instrument]] = {
    "inflow_lidar": InflowLidarKeys,
    "wake_lidar": WakeLidarKeys,
    "long_range_lidar": LongRangeLidarKeys,
    "second_lidar": SecondLidarKeys,
    "motion_sensor": MotionSensorKeys,
    "piv": PivKeys,
    "hot_wires": HotWireKeys,
    "sonic": SonicSectionKeys,
    "weather": WeatherKeys,
    "turbine_log": TurbineLogKeys,
}


def _fits(table: Any, section: str) -> bool:
    """Whether the section's own keys can describe this table."""
    if not isinstance(table, Mapping) or "model" not in table:
        return True
    model = table["model"]
    if not isinstance(model, str):
        return not isinstance(model, OwnModel | type | PulsedLidar)
    return model in _models_of(SECTIONS[section]) or (model not in MODELS and ":" not in model)


def in_sections(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The same keys with `instruments.wake_lidar` spelled `wake_lidar`, so that later changes meet one spelling."""
    keys, named = dict(keys), keys.get("instruments")
    if not isinstance(named, Mapping):
        return keys
    keys["instruments"] = {name: table for name, table in named.items() if name not in SECTIONS}
    for name in named.keys() & SECTIONS.keys():
        table, section = named[name], keys.get(name, {})
        if isinstance(table, Mapping) and isinstance(section, Mapping):
            # An instrument that is given a model under [instruments] is there, though its section is off by default.
            table = {"enabled": True, **table} if "model" in table else table
            table = merged(section, table) if _fits(table, name) else table
        keys[name] = table
    return keys


def _usual_mount(name: str, model: Any) -> dict[str, Any]:
    """That of the section of this name, or else of the first section that has this model."""
    sections = (
        [SECTIONS[name]]
        if name in SECTIONS
        else [keys for keys in SECTIONS.values() if keys.defaults.get("model") == model]
    )
    return dict(sections[0].defaults.get("mount", {})) if sections else {}


def with_mounts(named: Any) -> Any:
    """Give each lidar that has no mount at all the usual one of its model."""
    if not isinstance(named, Mapping):
        return named
    mounts = {
        name: _usual_mount(name, table.get("model")) for name, table in named.items() if isinstance(table, Mapping)
    }
    return {name: {"mount": mounts[name], **table} if mounts.get(name) else table for name, table in named.items()}


def _loaded(model: Any, folder: Path | None) -> Any:
    if isinstance(model, type | PulsedLidar):
        return OwnModel(f"{model.__module__}:{model.__qualname__}" if isinstance(model, type) else model.name, model)
    if not isinstance(model, str) or model in MODELS:
        return model
    installed = {} if ":" in model else {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
    reference = installed.get(model, model)
    return OwnModel(model, plugins.load(reference, "model", folder)) if ":" in reference else model


def arranged(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys as its fields hold them, with the users' models loaded.

    A section whose model is of another kind than the section's moves to `instruments`, and hides that section.
    """
    keys = in_sections(keys)
    named = keys.get("instruments", {})
    if not isinstance(named, Mapping):
        return keys
    moved = {name: keys.pop(name) for name in SECTIONS if not _fits(keys.get(name), name)}
    folder = Path(keys["code_folder"]) if isinstance(keys.get("code_folder"), str | Path) else None
    keys["instruments"] = {
        name: {**table, "model": _loaded(table["model"], folder)}
        if isinstance(table, Mapping) and "model" in table
        else table
        for name, table in with_mounts({**moved, **named}).items()
    }
    return keys | {name: {"enabled": False} for name in moved}


def keys_of_model(model: Any) -> type[Instrument]:
    if isinstance(model, OwnModel):
        return keys_class(model)
    if not isinstance(model, str) or model not in MODELS:
        cause = "needs a model." if model is None else f"model {model!r} is not known."
        raise ValueError(
            f"{cause} {suggestion(str(model or ''), MODELS)} A class of your own is named as file.py:Class"
        )
    return MODELS[model]


def built(table: Any) -> Any:
    """One table of `[instruments]` as the keys of its model."""
    if not isinstance(table, Mapping):
        return table
    model = table.get("model")
    text = model.text if isinstance(model, OwnModel) else model
    return keys_of_model(model).model_validate({"enabled": True, **table, "model": text})


def check_names(named: Mapping[str, Instrument]) -> None:
    """A name stands in METHOD@A+B, in dotted keys and in the names of files."""
    taken = {name.casefold(): name for name in SECTIONS}
    for name in named:
        if not re.fullmatch(r"\w([\w -]{0,58}[\w-])?", name):
            raise ValueError(f"{name!r} cannot name an instrument. Use up to 60 letters, digits, spaces, _ and -")
        if (other := taken.setdefault(name.casefold(), name)) != name:
            raise ValueError(f"'{name}' and '{other}' differ only in case, so their files would be one. Rename one")


def as_given(instrument: Instrument) -> dict[str, Any]:
    """Its keys, less those that only repeat its model's defaults, so that another model can take over."""
    keys = instrument.model_dump(mode="json")
    if instrument.presets or not isinstance(instrument, OwnKeys):
        usual = type(instrument).model_validate({"model": instrument.model}).model_dump(mode="json")
        keys = {
            name: value for name, value in keys.items() if name in ("model", "enabled", "mount") or value != usual[name]
        }
    return keys | {"model": instrument.origin} if isinstance(instrument, OwnKeys) else keys

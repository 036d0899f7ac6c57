"""What all sections of a scenario share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ...measurements import Mount
from ...runtime.errors import suggestion


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _split(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else _listed(value)


Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
OneOrMore = BeforeValidator(_listed)
Names = BeforeValidator(_split)
Point = tuple[Number, Number, Number]


def key(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, validate_default=True, **limits)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for name, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(name), Mapping)
        result[name] = merged(result[name], value) if both else value
    return result


class Section(BaseModel):
    """A table of keys. A section with `presets` takes its defaults from the one that `model` names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    defaults: ClassVar[Mapping[str, Any]] = {}

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        given = merged(cls.defaults, given)
        if not cls.presets:
            return given
        if not isinstance(given["model"], str) or given["model"] not in cls.presets:
            raise ValueError(f"model {given['model']!r} is not known. {suggestion(str(given['model']), cls.presets)}")
        return merged(cls.presets[given["model"]], given)


class MountKeys(Section):
    """Where the instrument sits, with the turbine at rest."""

    on: Literal["nacelle", "platform", "ground"] = key("nacelle", "What carries it.")
    position: Point = key((0, 0, 0), "x, y, z in m or D: from the rotor center on the nacelle, else from the origin.")
    roll_deg: Number = key(0, "Right-handed about its zero azimuth.")
    pitch_deg: Number = key(0, "Positive lowers its zero azimuth.")
    yaw_deg: Number = key(0, "0 points its zero azimuth downwind, and 180 upwind.")
    turbine: Count = key(0, "Whose nacelle or platform: 0 is the instrumented turbine, and 1 the farm's next.", ge=0)

    def build(self) -> Mount:
        return Mount(**self.model_dump())


def mounted(mount: Mount) -> dict[str, Any]:
    return {"mount": asdict(mount)}

"""The hull that a scenario's keys describe."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..measurements import ScenarioError
from ..measurements.formats.wamit import read_wamit, wamit_files
from ..measurements.frames import Array
from .hull import Hull, Part, tabulated
from .hulls import HULLS
from .keys.structure import FloaterKeys
from .potential import afloat, potential_hull
from .waves import GRAVITY, WATER_DENSITY

_LIGHTEST, _HEAVIEST = 0.7, 1.1  # of the displaced water; a mooring may carry the rest


def _from_wamit(keys: FloaterKeys, lines: Array) -> Hull:
    assert keys.wamit is not None
    parts = [Part(**part.model_dump()) for part in keys.parts]
    mass = sum(part.mass for part in parts)
    if keys.displacement and not _LIGHTEST < mass / WATER_DENSITY / keys.displacement < _HEAVIEST:
        raise ScenarioError(
            f"floater.parts weigh {mass / 1e3:,.0f} t, but floater.displacement floats "
            f"{WATER_DENSITY * keys.displacement / 1e3:,.0f} t. Give masses in kg, with ballast, tower and rotor."
        )
    potential = read_wamit(keys.wamit, keys.wamit_length, WATER_DENSITY, GRAVITY)
    return potential_hull(
        potential, parts, lines, displacement=keys.displacement, weight_included=keys.wamit_has_weight
    )


def hull_of(keys: FloaterKeys) -> Hull:
    files = wamit_files(keys.wamit) if keys.wamit else []
    return _built(keys, tuple(file.stat().st_mtime_ns for file in files if file.exists()))


@lru_cache(maxsize=8)
def _built(keys: FloaterKeys, _files_changed: tuple[int, ...]) -> Hull:
    given = (keys.damping, keys.stiffness, keys.quadratic_damping)
    damping, stiffness, quadratic = (np.zeros((6, 6)) if matrix is None else np.array(matrix) for matrix in given)
    lines = np.reshape([line.row() for line in keys.lines], (-1, 9))
    if keys.hull == "matrices":
        hull = afloat(Hull(np.array(keys.mass), np.zeros((6, 6)), np.zeros((6, 6)), lines=lines))
        hull = replace(hull, excitation=tabulated(*keys.wave_load.arrays())) if keys.wave_load.amplitude else hull
    else:
        hull = _from_wamit(keys, lines) if keys.hull == "wamit" else HULLS[keys.hull]()
    return replace(
        hull,
        damping=hull.damping + damping,
        stiffness=hull.stiffness + stiffness,
        quadratic_damping=hull.quadratic_damping + quadratic,
    )

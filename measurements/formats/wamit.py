"""WAMIT's results for one body: added mass and damping (.1), wave loads (.3) and hydrostatics (.hst)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...runtime.errors import file_error
from ..frames import Array
from .text import read_text

SUFFIXES = (".1", ".3", ".hst")
_TITLE_LINES = 5  # above the numbers, at most
_ZERO_FREQUENCY, _INFINITE_FREQUENCY = -1.0, 0.0  # as periods


@dataclass(frozen=True, eq=False)
class Potential:
    """In SI units and radians, about the files' origin."""

    omega: Array  # (n,) rising
    added_mass: Array  # (n, 6, 6)
    damping: Array  # (n, 6, 6)
    final_added_mass: Array | None  # (6, 6) at infinite frequency, if the file has it
    wave_omega: Array  # (m,) rising
    heading_deg: Array  # (h,) rising
    wave_load: Array  # (h, m, 6) complex, for a wave of 1 m amplitude
    stiffness: Array  # (6, 6)


def wamit_files(given: Path) -> list[Path]:
    """The three files, from their common name or from any one of them."""
    root = given.with_suffix("") if given.suffix.lower() in SUFFIXES else given
    spelled = [[Path(f"{root}{suffix}"), Path(f"{root}{suffix.upper()}")] for suffix in SUFFIXES]
    return [next((path for path in paths if path.exists()), paths[0]) for paths in spelled]


def _rows(path: Path, widths: tuple[int, ...], layout: str) -> Iterator[tuple[int, list[float]]]:
    """Each line's number and its values. Fortran may leave no space before a minus sign, and write D for E."""
    started = False
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (fields := re.sub(r"(?<=\d)-", " -", line.upper().replace("D", "E")).split()) or line[0] in "#!":
            continue
        try:
            values = [float(field.replace(",", ".")) for field in fields]
        except ValueError:
            if not started and number <= _TITLE_LINES:
                continue
            values = []
        if len(values) not in widths or not np.isfinite(values).all():
            raise file_error(path, f"a row should hold {layout}. Export it again.", number)
        started = True
        yield number, values
    if not started:
        raise file_error(path, f"has no rows of {layout}. Export it again.")


def _freedom(value: float, path: Path, line: int) -> int:
    if value not in range(1, 7):
        raise file_error(path, f"mode {value:g} is not one of a single rigid body's, 1 to 6.", line)
    return int(value) - 1


def _alike(path: Path, counts: dict[object, int]) -> None:
    """Every period, and every heading, has the same modes, unless the file was cut short."""
    if len(set(counts.values())) > 1:
        short = min(counts, key=counts.__getitem__)
        raise file_error(path, f"has fewer rows for {short} than for the others. It may be cut off: copy it again.")


def _radiation(path: Path) -> tuple[Array, Array, Array | None]:
    """Frequencies, and without dimensions the added mass and damping (n, 2, 6, 6) and the final added mass."""
    by_period: dict[float, Array] = {}
    counts: dict[object, int] = {}
    for line, (period, i, j, *values) in _rows(path, (4, 5), "period, i, j, added mass and damping"):
        matrices = by_period.setdefault(period, np.zeros((2, 6, 6)))
        matrices[: len(values), _freedom(i, path, line), _freedom(j, path, line)] = values
        if period > 0:
            counts[f"the period {period:g} s"] = counts.get(f"the period {period:g} s", 0) + 1
    _alike(path, counts)
    periods = sorted((period for period in by_period if period > 0), reverse=True)
    if len(periods) < 3:
        raise file_error(path, "has fewer than three wave periods, too few for the radiation's memory.")
    final = by_period[_INFINITE_FREQUENCY][0] if _INFINITE_FREQUENCY in by_period else None
    return 2 * np.pi / np.array(periods), np.array([by_period[period] for period in periods]), final


def _excitation(path: Path) -> tuple[Array, Array, Array]:
    """Frequencies, headings, and the loads (heading, frequency, 6) without dimensions."""
    loads: dict[tuple[float, float], Array] = {}
    counts: dict[object, int] = {}
    for line, row in _rows(path, (7,), "period, heading, i, modulus, phase, real and imaginary part"):
        period, heading, i, _, _, real, imaginary = row
        if period not in (_ZERO_FREQUENCY, _INFINITE_FREQUENCY):
            loads.setdefault((period, heading), np.zeros(6, complex))[_freedom(i, path, line)] = real + 1j * imaginary
            counts[f"the period {period:g} s"] = counts.get(f"the period {period:g} s", 0) + 1
    _alike(path, counts)
    periods, headings = sorted({period for period, _ in loads}, reverse=True), sorted({angle for _, angle in loads})
    if len(periods) < 2 or len(loads) < len(periods) * len(headings):
        raise file_error(path, "needs two or more wave periods, each with the same headings.")
    table = np.array([[loads[period, heading] for period in periods] for heading in headings])
    return 2 * np.pi / np.array(periods), np.array(headings), table


def _hydrostatics(path: Path) -> Array:
    stiffness = np.zeros((6, 6))
    for line, (i, j, value) in _rows(path, (3,), "i, j and stiffness"):
        stiffness[_freedom(i, path, line), _freedom(j, path, line)] = value
    if not (stiffness[2, 2] and stiffness[3, 3] and stiffness[4, 4]):
        raise file_error(path, "has no stiffness in heave, roll or pitch. It may be cut off: copy it again.")
    return stiffness


def read_wamit(given: Path, length: float, density: float, gravity: float) -> Potential:
    """`length` is WAMIT's ULEN. Each rotation among an entry's indices adds one power of it."""
    radiation_file, excitation_file, hydrostatics_file = wamit_files(given)
    arm = np.repeat([1.0, length], 3)
    arms = np.outer(arm, arm)
    omega, radiation, final = _radiation(radiation_file)
    wave_omega, heading_deg, wave_load = _excitation(excitation_file)
    mass_unit, load_unit = density * length**3 * arms, density * gravity * length**2
    return Potential(
        omega,
        radiation[:, 0] * mass_unit,
        radiation[:, 1] * mass_unit * omega[:, None, None],
        None if final is None else final * mass_unit,
        wave_omega,
        heading_deg,
        wave_load * load_unit * arm,
        _hydrostatics(hydrostatics_file) * load_unit * arms,
    )

"""Quantities, columns and numbers as a reader would say them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

_QUANTITIES = {
    "aep": "annual energy",
    "aep_category_a": "annual energy's uncertainty, category A",
    "aep_category_b": "annual energy's uncertainty, category B",
    "aep_extrapolated": "annual energy, extrapolated",
    "alpha_epsilon": "Mann's αε^(2/3)",
    "amplitude_y": "amplitude of the wake's sideways swing",
    "amplitude_z": "amplitude of the wake's vertical swing",
    "area": "wake area over the disc's",
    "center": "wake center's sideways place",
    "center_std": "sideways meandering",
    "center_y": "wake center's sideways place",
    "center_z": "wake center's height",
    "center_z_std": "vertical meandering",
    "correlation_z": "correlation with the wake's height",
    "deficit": "speed deficit",
    "deficit_least": "speed deficit's lower bound",
    "deficit_most": "speed deficit's upper bound",
    "deficit_z": "speed deficit in the upright scan",
    "density": "air density",
    "direction_deg": "wind direction",
    "disparity": "cameras' disparity",
    "disparity_before": "cameras' disparity before self-calibration",
    "energy": "mode's share of the energy",
    "energy_kept": "share of the energy in all kept modes",
    "equivalent_speed": "rotor-equivalent speed",
    "estimated": "correlation of a mode with its estimate",
    "explained": "share of variance explained at a point",
    "explained_rotor": "share of the rotor wind's variance explained",
    "field_correlation": "correlation of the reconstructed field",
    "gamma": "Mann's anisotropy Γ",
    "hub_speed": "hub-height speed",
    "induction": "induction factor",
    "length_scale": "Mann's length scale",
    "misalignment_deg": "yaw misalignment",
    "noise_u": "noise in u",
    "noise_v": "noise in v",
    "noise_w": "noise in w",
    "obukhov_length": "Obukhov length",
    "power_category_a": "power's uncertainty, category A",
    "power_category_b": "power's uncertainty, category B",
    "power_fixed": "available power on the axis",
    "power_moving": "available power about the wake's center",
    "quasi_steady_speed": "quasi-steady swing of the speed",
    "quasi_steady_z": "quasi-steady vertical swing",
    "relative_speed": "relative wind speed",
    "residual": "stereo residual",
    "richardson": "Richardson number",
    "rms_recovered": "share of the rms recovered",
    "rmse": "fit's rms residual",
    "rotor_speed": "rotor-averaged wind",
    "roughness": "roughness length",
    "scans": "number of scans",
    "scenario": "category of the scans",
    "shear": "wind shear",
    "sigma": "wake width σ",
    "sigma_z": "wake's vertical width σ",
    "speed": "wind speed",
    "thrust_fatigue": "fatigue measure of the thrust",
    "ti": "turbulence intensity",
    "ti_point": "turbulence intensity at a point",
    "trend": "trend of the speed",
    "u": "wind component u",
    "uncertainty_corrected": "uncertainty of the corrected speed",
    "v": "wind component v",
    "valid": "share of valid vectors",
    "veer": "wind veer",
    "w": "wind component w",
    "w_std": "vertical wind's standard deviation",
}
_COLUMNS = {
    "bias_se": "standard error of the bias",
    "corrected": "less its bias",
    "corrected_u95": "95 % interval of that",
    "coverage": "share within the interval",
    "coverage_se": "standard error of that share",
    "coverage_total": "share within it, with tolerances",
    "cut": "cut in the rms error",
    "cut_se": "standard error of the cut",
    "duration": "duration (s)",
    "method_u95": "the method's own interval",
    "n": "estimates",
    "rmse": "rms error",
    "rmse_se": "standard error of the rms error",
    "rmse_unflagged": "rms error where unflagged",
    "scan_time": "scan time (s)",
    "silent": "share outside with no flag",
    "u95": "95 % interval (±)",
    "u95_total": "with tolerances (±)",
    "where": "place",
}
_UNITS = {"1": "", "deg": "°", "kg/m3": "kg/m³", "m/s/h": "m/s an hour"}


def _plain(name: str) -> str:
    """A scenario's dotted key stays as the user typed it."""
    return name if "." in name else name.removesuffix("_deg").replace("_", " ")


def named(quantity: str) -> str:
    return _QUANTITIES.get(quantity) or _plain(quantity)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def unit_text(unit: str) -> str:
    return _UNITS.get(unit, unit)


def label(quantity: str, unit: str) -> str:
    """For an axis or a row."""
    return capital(named(quantity)) + (f" ({unit_text(unit)})" if unit_text(unit) else "")


def heading(column: str) -> str:
    if column in _COLUMNS:
        return capital(_COLUMNS[column])
    return capital(_plain(column)) + " (°)" * column.endswith("_deg") if column.isidentifier() else column


def cell_text(value: Any) -> str:
    """Three or four significant figures, and a dash for a missing number."""
    if isinstance(value, pd.Timestamp):
        return str(value.strftime("%Y-%m-%d %H:%M:%S")).removesuffix(":00")
    if value is None or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if not isinstance(value, float):
        return str(value)
    size = abs(value)
    return "0" if size < 1e-9 else f"{value:.0f}" if size >= 1e4 else f"{value:.4g}" if size >= 1 else f"{value:.3g}"


def rounded(value: float, like: float | None = None) -> str:
    """To the second significant figure of `like`, which is by default the value itself."""
    like = abs(value if like is None else like)
    if not (math.isfinite(value) and 1e-9 < like < math.inf):
        return cell_text(float(value))
    decimals = 1 - math.floor(math.log10(float(f"{like:.1e}")))
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def with_unit(text: str, unit: str) -> str:
    shown = unit_text(unit)
    return f"{text}{shown}" if shown in ("", "°") else f"{text} {shown}"


def with_interval(value: float, interval: float) -> str:
    if not (math.isfinite(value) and math.isfinite(interval)):
        return cell_text(float(value))
    return f"{rounded(value, interval)} ± {rounded(interval)}"


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "–"
    return "under 1 %" if 0 < share < 0.005 else "over 99 %" if 0.995 < share < 1 else f"{100 * share:.0f} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """A table to read: quantities in words with their units, and headings in place of the columns' names."""
    if {"quantity", "unit"} <= set(table.columns):
        names = [
            label(str(quantity), str(unit)) for quantity, unit in zip(table["quantity"], table["unit"], strict=True)
        ]
        table = table.assign(quantity=names).drop(columns="unit")
    elif "quantity" in table:
        table = table.assign(quantity=[capital(named(str(quantity))) for quantity in table["quantity"]])
    elif "unit" in table:
        table = table.assign(unit=[unit_text(str(unit)) for unit in table["unit"]])
    kept = table.attrs.get("names", ())  # the methods of a table that sets them side by side
    return table.set_axis([name if name in kept else heading(str(name)) for name in table.columns], axis="columns")

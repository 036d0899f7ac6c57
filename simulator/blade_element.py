"""A rigid rotor's steady coefficients by blade-element momentum theory, and the curves that a controller makes."""

from __future__ import annotations

import numpy as np
import scipy

from ..measurements.formats.turbine_tables import Surfaces
from ..measurements.formats.windio import ANGLES_OF_ATTACK, Blades, Control
from ..measurements.frames import Array
from ..measurements.momentum import wind_power

_RATIOS = np.r_[np.arange(2.0, 12.0, 0.5), 12, 13, 14.5, 16, 18, 21, 25]
_PITCHES_DEG = np.r_[-4.0:10.0, 10:36:2]
_HALVINGS = 20
_SPEED_STEP = 0.1  # m/s
_GENERATOR_EFFICIENCY = 0.95  # with the converter; an assumption, since no such file states it


def surfaces_of(blades: Blades, diameter: float, tilt_deg: float) -> Surfaces:
    """Ning's (2014) one equation for the inflow angle φ, with Prandtl's losses and Buhl's high thrust, by bisection."""
    through = np.cos(blades.lean) * np.cos(np.radians(tilt_deg))  # the wind's part across each element
    across = _RATIOS[:, None, None] * blades.radius / (diameter / 2)
    setting = blades.twist + np.radians(_PITCHES_DEG)[:, None]
    solidity = blades.count * blades.chord / (2 * np.pi * blades.radius)

    def element(phi: Array) -> tuple[Array, Array, Array, Array]:
        """The residual, the relative speed squared, and the normal and the driving coefficient."""
        sin, cos = np.sin(phi), np.cos(phi)
        column, fraction = np.divmod((phi - setting + np.pi) / (ANGLES_OF_ATTACK[1] + np.pi), 1)
        below = column.astype(int) + len(ANGLES_OF_ATTACK) * np.arange(len(solidity))
        lift, drag = (t.take(below) * (1 - fraction) + t.take(below + 1) * fraction for t in (blades.lift, blades.drag))
        normal, driving = lift * cos + drag * sin, lift * sin - drag * cos
        gaps = ((blades.tip - blades.radius) / blades.radius, (blades.radius - blades.root) / blades.root)
        loss = np.prod([2 / np.pi * np.arccos(np.exp(-blades.count / 2 * gap / sin)) for gap in gaps], axis=0)
        k, k_swirl = solidity * normal / (4 * loss * sin**2), solidity * driving / (4 * loss * sin * cos)
        g1, g2, g3 = (2 * loss * k - term for term in (10 / 9 - loss, loss * (4 / 3 - loss), 25 / 9 - 2 * loss))
        induction = np.where(k <= 2 / 3, k / (1 + k), (g1 - np.sqrt(np.abs(g2))) / g3)
        residual = sin / (1 - induction) - cos * (1 - k_swirl) * through / across
        return residual, (through * (1 - induction)) ** 2 + (across / (1 - k_swirl)) ** 2, normal, driving

    low, high = (np.full((len(_RATIOS), *setting.shape), end) for end in (1e-4, np.pi / 2 - 1e-4))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        residual, speed_squared, normal, driving = element(middle)
        low, high = np.where(residual < 0, middle, low), np.where(residual < 0, high, middle)
    force = blades.count * speed_squared * blades.chord * blades.length / (np.pi * diameter**2 / 4)
    power, thrust = (force * driving * across).sum(axis=-1), (force * normal * np.cos(blades.lean)).sum(axis=-1)
    return Surfaces(_RATIOS, _PITCHES_DEG, power, thrust)


def controlled(
    surfaces: Surfaces, control: Control, diameter: float, rated_power: float
) -> tuple[dict[str, tuple[Array, Array]], dict[str, float]]:
    """The curves of a variable-speed turbine that pitches to feather, and its tip-speed ratio and top tip speed.

    At each speed it takes the pitch that gives the most power, within rated power and any limit on its thrust.
    """
    speed = np.linspace(control.cut_in, control.cut_out, round((control.cut_out - control.cut_in) / _SPEED_STEP) + 1)
    ratios, pitches = surfaces.tip_speed_ratio, surfaces.pitch_deg
    best_ratio = control.tip_speed_ratio or float(ratios[surfaces.power.max(axis=1).argmax()])
    top = min(control.top_tip_speed or np.inf, control.fastest * diameter / 2)
    available = _GENERATOR_EFFICIENCY * control.gearbox_efficiency * wind_power(diameter, speed)
    rated_speed = float(np.interp(rated_power, available * surfaces.power.max(), speed))
    top = min(top, best_ratio * rated_speed) if top == np.inf else top
    ratio = np.clip(best_ratio * speed, control.slowest * diameter / 2, top) / speed
    pitch = np.linspace(pitches[0], pitches[-1], 2000)
    splines = (
        scipy.interpolate.RectBivariateSpline(ratios, pitches, table) for table in (surfaces.power, surfaces.thrust)
    )
    cp, ct = (np.concatenate([spline(own, pitch) for own in ratio]) for spline in splines)
    power, thrust = available[:, None] * cp, ct * speed[:, None] ** 2
    allowed = pitch >= np.interp(speed, *np.transpose(control.least_pitch_deg))[:, None]
    allowed &= np.arange(len(pitch)) >= np.where(allowed, power, -np.inf).argmax(axis=1)[:, None]
    allowed &= power <= rated_power
    rows, chosen = np.arange(len(speed)), allowed.argmax(axis=1)
    chosen = (allowed & (thrust <= control.thrust_share * thrust[rows, chosen].max())).argmax(axis=1)
    at_rated = power[rows, np.maximum(chosen - 1, 0)] > rated_power
    made = np.where(at_rated, rated_power, np.clip(power[rows, chosen], 0.0, rated_power))
    curves = {"power": (speed, made), "thrust_coefficient": (speed, ct[rows, chosen])}
    return curves, {"tip_speed_ratio": best_ratio, "top_tip_speed": top}

"""The floater against OpenFAST: natural frequencies, and motion under the same waves and rotor load."""

from dataclasses import replace

import numpy as np
import pandas as pd
from evidence import DATA, save, show

from windtruth.measurements import read
from windtruth.simulator.floater import Floater, rotor_drive
from windtruth.simulator.hulls import HULLS
from windtruth.simulator.waves import GRAVITY, Sea
from windtruth.validation.report.canvas import TRUTH, color, legend_below, panels

RUNS = {"oc3-spar": "5MW_OC3Spar_DLL_WTurb_WavesIrr", "iti-barge": "5MW_ITIBarge_DLL_WTurb_WavesIrr"}
WAVE_REACH = {"oc3-spar": 0.0, "iti-barge": 30.0}  # m: ExctnDisp is 0 for the spar, and the barge's grid ends there
CHANNELS = {"surge": 0, "heave": 2, "pitch_deg": 4}
HUB = np.array([-5.0, 0.0, 90.0])
ROTOR_MASS, SHAFT_TILT, GAUGE_ARM = 110e3, np.radians(5.0), 1.912


def aerodynamic_load(log):
    """The shaft's loads hold the rotor's weight and inertia. The hull model has those, so take them out."""
    channel = {name: log[name].values for name in log}
    tilt, azimuth = SHAFT_TILT + np.radians(channel["pitch_deg"]), np.radians(channel["Azimuth"])

    def fixed(name):
        """The y and z parts, in N or N·m, of a load that is given in the turning hub's axes."""
        turned = 1e3 * (channel[f"LSSGag{name}ya"] + 1j * channel[f"LSSGag{name}za"]) * np.exp(1j * azimuth)
        return turned.real, turned.imag

    (side, up), (nod, _) = fixed("F"), fixed("M")
    nod -= GAUGE_ARM * up
    thrust = 1e3 * channel["RotThrust"] + ROTOR_MASS * (channel["NcIMUTAxs"] - GRAVITY * np.sin(tilt))
    up = up + ROTOR_MASS * (channel["NcIMUTAzs"] + GRAVITY * np.cos(tilt))
    cos, sin = np.cos(SHAFT_TILT), np.sin(SHAFT_TILT)
    return np.column_stack(
        [thrust * cos + up * sin, side, up * cos - thrust * sin, 1e3 * channel["RotTorq"], nod, 0 * nod]
    )


def continued(time, elevation, seconds=40.0, order=40):
    """The elevation every half second, carried on both ways by linear prediction.

    A wave's force depends on the water before and after it, which a 60 s record does not hold.
    """
    coarse = np.arange(0.0, time[-1] + 1e-9, 0.5)
    series, count = np.interp(coarse, time, elevation), round(2 * seconds)
    windows = np.concatenate([np.lib.stride_tricks.sliding_window_view(s, order + 1) for s in (series, series[::-1])])
    weights = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=1e-3)[0]
    for _ in range(2):
        for _ in range(count):
            series = np.append(series, series[-order:] @ weights)
        series[-count:] *= np.hanning(2 * count)[count:]
        series = series[::-1]
    return 0.5 * np.arange(len(series)) - seconds, series


def follow(hull):
    """Time, OpenFAST's motion and ours, for surge, heave and pitch."""
    log = read(DATA / "openfast" / RUNS[hull] / f"{RUNS[hull]}.outb")
    time = (log["time"].values - log["time"].values[0]) / np.timedelta64(1, "s")
    # As those runs were set up: no slow drift, and waves that follow the hull only so far.
    sea = replace(Sea.from_elevation(*continued(time, log["Wave1Elev"].values)), reach=WAVE_REACH[hull])
    floater = Floater(replace(HULLS[hull](), drift=np.zeros_like), HUB)
    motion = floater.move(sea, rotor_drive(len(time), load=aerodynamic_load(log)), 0.0, time[1], np.zeros(6))
    return time, np.array([log[name].values for name in CHANNELS]), motion.values[:, list(CHANNELS.values())].T


def errors(theirs, ours):
    return np.sqrt(np.mean((ours - theirs) ** 2, axis=1)) / theirs.std(axis=1)


if __name__ == "__main__":
    freedoms = ["surge", "sway", "heave", "roll", "pitch", "yaw"]
    show(
        pd.DataFrame(
            [[name, *Floater(hull(), HUB).natural_frequencies()] for name, hull in HULLS.items()],
            columns=["Hz", *freedoms],
        ),
        4,
    )
    figure, axes = panels(2, 3, 4.8, sharex=True)
    rows = []
    for n, hull in enumerate(RUNS):
        time, theirs, ours = follow(hull)
        early = time < 33
        rows += [[hull, *errors(theirs, ours)], [f"{hull}, first 33 s", *errors(theirs[:, early], ours[:, early])]]
        for name, a, b, ax in zip(
            ("surge, m", "heave, m", "pitch, degrees"), theirs, ours, axes[3 * n :], strict=False
        ):
            ax.plot(time, a, color=TRUTH, label="OpenFAST")
            ax.plot(time, b, color=color(1), label="windtruth")
            ax.set(title=f"{hull}: {name}", xlabel="s" * n)
    legend_below(figure, axes[0])
    save(figure, "floater")
    show(pd.DataFrame(rows, columns=["rms error / σ", *CHANNELS]), 2)

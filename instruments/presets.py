"""Lidars as the papers set them up. No maker states its probe length: all but the Wind Iris's are assumptions."""

from __future__ import annotations

import math
from dataclasses import replace

from ..measurements import FileOptions
from ..measurements.formats import windiris
from .continuous_wave import ContinuousWaveLidar
from .lidar import PulsedLidar
from .scans import Scan, Scanner
from .signal import Signal


def _four_beams(options: FileOptions) -> Scan:
    azimuths, elevations, _ = windiris.beam_geometry(options)
    return Scan("beams", tuple(azimuths), tuple(elevations))


def _ranges(options: FileOptions, distances: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(distance * windiris.beam_geometry(options)[2] for distance in distances)


# Beams and gates: Angelou et al. (2023), Sect. 2.1. The probe length (24 m) and the signal are calibrations to
# a real instrument's file (benchmarks/check_wind_iris.py). The SNR is that of rays which no blade crossed.
WIND_IRIS = PulsedLidar(
    name="Wind Iris",
    scans=(_four_beams(FileOptions()),),
    ranges=_ranges(FileOptions(), (50, 80, 120, 160, 200, 240, 280, 320, 360, 400)),
    gate_length=20.0,
    pulse_length=18.0,
    accumulation_time=1.0,
    signal=Signal(
        peak_db=-13.4,
        focus=228.0,
        focus_depth=146.0,
        extinction_db=0.0,
        variability_db=0.2,
        floor_db=-34.0,
        threshold_db=-25.5,
        outlier_db=-27.8,
        outlier_width_db=0.6,
        stray_share=0.001,
        bandwidth=73.0,
        pulse_rate=300_000.0,  # effective: it gives the growth of that file's noise as the SNR falls
    ),
)

# The short-range model on Floatgen. Özinan et al. (2024) give ten gates out to 2.5 D, at 0.9 D from the
# axis, with 0.75, 1.125 and 2.25 D among them. Angles, other gates, rate and focus are assumed to match.
_WIDE = FileOptions(beam_angles_deg=(15.0, 12.5))
WIND_IRIS_WIDE = replace(
    WIND_IRIS,
    scans=(_four_beams(_WIDE),),
    ranges=_ranges(_WIDE, (50, 60, 75, 90, 105, 120, 140, 160, 180, 200)),
    accumulation_time=0.25,
    signal=replace(WIND_IRIS.signal, peak_db=-11.0, focus=120.0, focus_depth=90.0),
)

# Scan, rate (0.32 Hz) and reset: the same section. The outlier share is fitted to a real file; the
# return is assumed, and reaches the last gate as it did at Hywind Scotland.
GALION = PulsedLidar(
    name="Galion",
    scans=(Scan("ppi"),),
    ranges=tuple(15.0 + 30.0 * gate for gate in range(50)),
    gate_length=30.0,
    pulse_length=22.5,
    accumulation_time=2.8,
    signal=Signal(
        peak_db=-8.0,
        focus=500.0,
        focus_depth=400.0,
        extinction_db=1.0,
        variability_db=1.0,
        floor_db=-25.0,
        threshold_db=-20.0,
        outlier_db=-23.5,
        outlier_width_db=1.5,
        stray_share=0.001,
        bandwidth=78.0,
        pulse_rate=15_000.0,
    ),
    scanner=Scanner(speed_deg=30.0, acceleration_deg=38.0, reset_time=26.0),
)

# Scan, pulse and gates: Schneemann et al. (2021), Sect. 2.2, with zero azimuth to the north. The gate's
# length is assumed, and the return is set to reach −26 dB near 5.5 km, as it did at Global Tech I.
WINDCUBE_200S = PulsedLidar(
    name="WindCube 200S",
    scans=(Scan("ppi", (182.0, 330.0), (0.0,), 2.0),),
    ranges=tuple(500.0 + 35.0 * gate for gate in range(215)),
    gate_length=75.0,
    pulse_length=60.0,
    accumulation_time=2.0,
    signal=Signal(
        peak_db=-11.5,
        focus=1200.0,
        focus_depth=1600.0,
        extinction_db=1.2,
        variability_db=1.2,
        floor_db=-34.0,
        threshold_db=-28.0,
        outlier_db=-29.0,
        outlier_width_db=1.0,
        stray_share=0.001,
        bandwidth=60.0,
        pulse_rate=200_000.0,
    ),
    scanner=Scanner(speed_deg=30.0, acceleration_deg=30.0, continuous=True),
    earth_curvature=True,
)


def _slanted(heights: tuple[float, ...], cone_deg: float) -> tuple[float, ...]:
    return tuple(height / math.cos(math.radians(cone_deg)) for height in heights)


# Beams: Robey and Lundquist (2022). The pulses in a ray and the threshold are from real files' headers. Gate and pulse
# are assumptions that give a probe of 25 m, and so is a return like that of such files at sea.
WINDCUBE_V2 = PulsedLidar(
    name="WindCube v2",
    scans=(Scan("dbs", (0.0,), (62.0,)),),
    ranges=_slanted((40, 60, 80, 100, 120, 140, 160, 180, 200), 28.0),
    gate_length=20.0,
    pulse_length=20.0,
    accumulation_time=0.8,
    signal=Signal(
        peak_db=-8.0,
        focus=110.0,
        focus_depth=50.0,
        extinction_db=1.0,
        variability_db=0.5,
        floor_db=-33.0,
        threshold_db=-23.0,
        outlier_db=-27.0,
        outlier_width_db=0.6,
        stray_share=0.0,
        bandwidth=60.0,
        pulse_rate=25_000.0,
    ),
    level_gates=True,
)

# Cone and rays are those of the IJmuiden campaign's unit. The beam's radius gives the maker's ±7.7 m at a height of
# 100 m. The pause gives the 36 visits to each of ten heights that a real file has in ten minutes.
ZX_300 = ContinuousWaveLidar(
    name="ZX 300",
    ranges=_slanted((20, 40, 60, 80, 100, 120, 140, 160, 180, 200), 30.0),
    refocus_time=0.66,
    beam_radius=0.0273,
    speeds="unsigned",
)

# The cone, the rate and the optics are as commonly quoted; the ranges and the timing are assumptions. Of two
# revolutions at a range, the blades seldom hide both.
ZX_TM = ContinuousWaveLidar(
    name="ZX TM",
    ranges=(60.0, 120.0, 200.0, 300.0),
    axis="forward",
    half_angle_deg=15.0,
    revolutions=2,
    refocus_time=0.1,
    speeds="toward",
)

LIDARS = {
    "wind-iris": WIND_IRIS,
    "wind-iris-wide": WIND_IRIS_WIDE,
    "galion": GALION,
    "windcube-200s": WINDCUBE_200S,
    "windcube-v2": WINDCUBE_V2,
}
CONTINUOUS_WAVE = {"zx-300": ZX_300, "zx-tm": ZX_TM}

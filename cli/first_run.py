"""On the first run after installing, the usual kernels are compiled on two cores at once."""

from __future__ import annotations

import numpy as np

from ..flowfields import AinslieDeficit, LargeEddies, LinearProfile, RotorTrack, Turbulence, VortexCylinder, Wake, tiles
from ..measurements import lidar_record
from ..retrieval.lidar.echoes import find_echoes
from ..runtime.compiled import has_cache, is_cached, mark_cached
from ..runtime.progress import track
from ..runtime.workers import meanwhile, spare_cores
from ..simulator.floater import Floater, rotor_drive
from ..simulator.hulls import hywind_spar
from ..simulator.waves import Sea

_POINTS = np.array([[300.0, 0.0, 100.0], [400.0, 10.0, 100.0]])


def _turbulence() -> None:
    (Turbulence(9.0, 0.05, resolution=1e3, intermittency=1.0) + LargeEddies(9.0, 1.0)).velocity(_POINTS, 0.0)


def _turbine() -> None:
    floater, drive = Floater(hywind_spar(), np.array([0.0, 0.0, 100.0])), rotor_drive(2)
    floater.move(Sea.irregular(1.0, 8.0), drive, 0.0, 0.25, floater.equilibrium(drive[0]))
    rotor = RotorTrack.steady(150.0, floater.hub, 9.0, 0.8)
    wake = Wake(rotor, AinslieDeficit(), speed=9.0, ti=0.05, added=LinearProfile(1.0, 100.0))
    (wake + VortexCylinder(rotor)).velocity(_POINTS, 0.0)


def _retrieval() -> None:
    time, speeds = np.arange(2).astype("datetime64[s]"), np.ones((2, 2))
    find_echoes(
        lidar_record(
            time=time, range=[50, 80], radial_velocity=speeds, snr_db=0.0, valid=True, azimuth_deg=0, elevation_deg=0
        )
    )


def compile_kernels() -> None:
    """Each worker leaves its kernels in numba's cache, where this process and its later workers find them."""
    if not has_cache(tiles.add_band) or is_cached(tiles.add_band) or spare_cores() < 2:
        return
    for _ in track([0], "Compiling, for the first run only"):
        with meanwhile([_turbulence, _turbine, _retrieval]):
            pass
    mark_cached(tiles.add_band)

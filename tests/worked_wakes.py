"""Scans of flows that are worked out here, from lidars that stand anywhere. Places are in m from the rotor center."""

import numpy as np
from worked import stamps

from windtruth.measurements import InstrumentSetup, Mount, Setup
from windtruth.measurements.records import lidar_record

D, HUB = 154.0, 98.6
RANGES = 105.0 + 30 * np.arange(45)


def site(x, y, z=0.0, yaw_deg=0.0):
    return Mount("ground", (x, y, HUB + z), yaw_deg=yaw_deg)


def setup_of(probe_length=0.0, **mounts):
    known = {name: InstrumentSetup(name, "lidar", mount, probe_length) for name, mount in mounts.items()}
    return Setup(instruments=known)


def gaussian_wake(depth=0.3, sigma=70.0, center=lambda x, time: 0.0, height=lambda x, time: 0.0):
    def flow(x, y, z, time):
        squared = (y - center(x, time)) ** 2 + (z - height(x, time)) ** 2
        return 9 * (1 + 0.11 * np.log(1 + np.maximum(z, -90) / HUB) - depth * np.exp(-squared / (2 * sigma**2))), 0 * x

    return flow


def scanned(flow, mount, azimuth=range(-24, 25, 2), elevation=0.0, scan_time=90.0, noise=0.3, seed=1, duration=1800):
    """`flow(x, y, z, time)` gives u and v. Azimuth is clockwise, and a scan's rays take nine tenths of its time."""
    azimuth, elevation = np.broadcast_arrays(np.array(azimuth, float), elevation)
    scans, rays = int(duration // scan_time), len(azimuth)
    time = scan_time * (np.arange(scans)[:, None] + 0.9 * (np.arange(rays) + 0.5) / rays).ravel()
    bearing, rise = np.radians(mount.yaw_deg - np.tile(azimuth, scans)), np.radians(np.tile(elevation, scans))
    beam = np.array([np.cos(rise) * np.cos(bearing), np.cos(rise) * np.sin(bearing), np.sin(rise)])[..., None]
    u, v = flow(*(np.subtract(mount.position, [0, 0, HUB])[:, None, None] + beam * RANGES), time[:, None])
    return lidar_record(
        time=stamps(time),
        azimuth_deg=np.tile(azimuth, scans),
        elevation_deg=np.tile(elevation, scans),
        range=RANGES,
        radial_velocity=u * beam[0] + v * beam[1] + np.random.default_rng(seed).normal(0, noise, u.shape),
        snr_db=-10.0,
        valid=True,
    )

"""Constrained boxes beside hipersim and mannrs, each job in a process of its own. Keep the machine otherwise idle."""

from speed import job

ROWS = """import time, numpy as np
rng = np.random.default_rng(0)
rows = np.hstack([rng.uniform(0, 1, ({}, 3)) * [4094, 124, 124], np.zeros(({}, 3))])
"""
# The values come from a box of the model, so that they are as hard to meet as real ones.
VALUES = """from scipy.ndimage import map_coordinates
from windtruth.flowfields import MannGenerator
grid = dict(shape=(2048, 32, 32), spacing=(2.0, 4.0, 4.0))
box = MannGenerator(**grid).generate(9, 0.1)
rows[:, 3:] = np.transpose([map_coordinates(part, (rows[:, :3] / [2, 4, 4]).T, order=1) for part in box])
"""
TIMED = "start = time.perf_counter()\n{}\nprint(time.perf_counter() - start)"
OURS = "MannGenerator(**grid).generate(1, 0.1, rows)"
HIPERSIM = """import os; from hipersim import MannSpectralTensor
tensor = MannSpectralTensor(0.1, 33.6, 3.9, (2048, 32, 32), (2.0, 4.0, 4.0), HighFreqComp=0,
    double_xyz=(False, True, True), n_cpu=os.cpu_count())
field = tensor.generate(seed=1)
"""
MANNRS = """import mannrs
stencil = mannrs.Stencil(L=33.6, gamma=3.9, Lx=4096, Ly=128, Lz=128, Nx=2048, Ny=32, Nz=32,
    aperiodic_x=False, aperiodic_y=True, aperiodic_z=True)
points = [mannrs.Constraint(x=x, y=y, z=z, u=u) for x, y, z, u, _, _ in rows]
"""
# Ten minutes of four moving beams with 20 gates each.
BEAMS = """import time, numpy as np
from windtruth.flowfields import BeamSamples, MannGenerator
second = np.repeat(np.arange(600.0), 20)
azimuth = np.radians(np.resize(np.repeat([-15, 15], 20), 12_000))
elevation = np.radians(np.resize(np.repeat([5, -5], 40), 12_000) + np.sin(second / 5))
directions = np.column_stack([-np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)[:, None]
centers = directions * np.resize(np.linspace(50, 400, 20), 12_000)[:, None] + [0, 126, 62]
centers[:, 0] += 6500 - 9 * second
offsets = np.linspace(-24, 24, 9)
speeds = np.sin(centers[:, 0] / 100) + np.random.default_rng(0).normal(0, 0.1, 12_000)
samples = BeamSamples(centers, directions, speeds, 0.1, offsets, np.exp(-0.5 * (offsets / 10) ** 2))
generator = MannGenerator(shape=(2048, 64, 32), spacing=(3.3, 4.0, 4.0))
"""


def timed(before, work):
    """Seconds and MB."""
    _, memory, output = job(before + TIMED.format(work))
    return float(output.split()[-1]), memory


def with_points(count):
    return ROWS.format(count, count) + VALUES


if __name__ == "__main__":
    for count in (10, 2500):  # fills the cache of kernels
        timed(with_points(count), OURS)
    ours = {count: timed(with_points(count), OURS) for count in (1000, 2000, 5000, 10_000)}
    for count, (seconds, memory) in ours.items():
        print(f"{count} points: {seconds:.2f} s, {seconds / ours[1000][0]:.1f} times that of 1,000, {memory:.0f} MB")
    print("12,000 beam samples: {:.1f} s, {:.0f} MB".format(*timed(BEAMS, "generator.generate(1, 0.05, samples)")))
    peers = {
        f"hipersim, method {method}, constraining alone": (HIPERSIM, f"field.constrain(rows, method={method})")
        for method in (1, 2)
    }
    peers["mannrs, u alone"] = MANNRS, "stencil.constrain(points).build().turbulence(0.1, 1)"
    for name, (before, work) in peers.items():
        seconds, memory = timed(with_points(1000) + before, work)
        print(f"{name}: {seconds:.1f} s, {seconds / ours[1000][0]:.1f} times windtruth's, {memory:.0f} MB")

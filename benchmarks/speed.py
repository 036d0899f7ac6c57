"""Speed and memory, as ratios beside a peer in the same run. Keep the machine otherwise idle.

Usage: python benchmarks/speed.py [mann] [runs] [release] [campaigns] [endless] [batch] [correlator]
`runs` and `campaigns` are compared with `mann`, which they start. Each job is a process of its own.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from check_release import RELEASE, check_out

BOXES = {
    "windtruth": (
        "from windtruth.flowfields import MannGenerator",
        "g = MannGenerator(length_scale=33.6, gamma=3.9, shape=(8192, 32, 32), spacing=(1.0, 3.0, 3.0),"
        " periodic=(True, False, False))",
        "g.generate(seed=seed, alpha_epsilon=1.0)",
    ),
    "mannrs": (
        "import mannrs",
        "g = mannrs.Stencil(L=33.6, gamma=3.9, Lx=8192, Ly=96, Lz=96, Nx=8192, Ny=32, Nz=32,"
        " aperiodic_x=False, aperiodic_y=True, aperiodic_z=True).build()",
        "g.turbulence(1.0, seed)",
    ),
    "hipersim": (
        "import os; from hipersim import MannSpectralTensor",
        "g = MannSpectralTensor(1.0, 33.6, 3.9, (8192, 32, 32), (1.0, 3.0, 3.0), HighFreqComp=0,"
        " double_xyz=(False, True, True), n_cpu=os.cpu_count())",
        "g.generate(seed=seed)",
    ),
}
BOX_JOB = """{}
import time
times = [time.perf_counter()]
{}
for seed in (1, 2, 3):
    {}
    times.append(time.perf_counter())
print(times[1] - times[0], min(b - a for a, b in zip(times[1:], times[2:])))
"""
# Ten minutes of 600 rays and 20 gates, the size of a real Wind Iris file.
ONE_FILE = """from windtruth.measurements import write
from windtruth.simulator import load_scenario, simulate
gates = {"first": 50, "spacing": 20, "count": 20}
scenario = load_scenario("hywind", {"duration": 600, "start": "2020-09-01T00:00:00Z", "inflow_lidar.gates": gates})
write(simulate(scenario).record("inflow_lidar"), "one.csv")
"""
SCRATCH = Path(tempfile.mkdtemp(prefix="windtruth-speed-"))


def job(code, *arguments):
    """Seconds, peak MB and output of some Python code."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        words = [sys.executable, "-c", code, *map(str, arguments)]
        process = subprocess.Popen(words, stdout=output, stderr=subprocess.DEVNULL, cwd=SCRATCH)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"This failed: {words}")
        output.seek(0)
        return time.perf_counter() - start, usage.ru_maxrss / 1024, output.read()


def command(*arguments):
    shutil.rmtree(SCRATCH / "results", ignore_errors=True)
    return job("from windtruth.cli import main; main()", *arguments)[:2]


@cache
def box(name):
    """Seconds to the first box and for each further seed, and peak MB."""
    _, memory, output = job(BOX_JOB.format(*BOXES[name]))
    return np.array([*map(float, output.split()[-2:]), memory])


def mann():
    job(BOX_JOB.format(*BOXES["windtruth"]).replace("8192", "64"))  # fills the cache of kernels
    for name in BOXES:
        first, seed, memory = box(name)
        ratios = ", ".join(f"{ratio:.1f}" for ratio in box(name) / box("windtruth"))
        print(f"{name}: first box {first:.2f} s, a seed {seed:.2f} s, {memory:.0f} MB; times windtruth's: {ratios}")


def runs(names=("hywind", "floatgen"), warming=600):
    for name in names:
        command("run", name, "--set", f"duration={20 if 'tunnel' in name else warming}")
        seconds, memory = command("run", name)
        print(f"run {name}: {seconds:.1f} s, {seconds / box('mannrs')[0]:.2f} of mannrs's first box, {memory:.0f} MB")


@cache
def then_and_now():
    """The code that starts the latest release's command, and today's."""
    released = SCRATCH / "release" / "windtruth"
    released.parent.mkdir()
    check_out(RELEASE, released)
    run = "from windtruth.cli import main; main()"
    return f"import sys; sys.path.insert(0, {str(released.parent)!r}); {run}", run


def release():
    """`run hywind` beside the latest release's, in turn, at their best of three after one run that compiles."""
    seconds = [[job(code, "run", "hywind", "--overwrite")[0] for code in then_and_now()] for _ in range(4)]
    before, now = np.min(seconds[1:], axis=0)
    print(f"run hywind: {now:.2f} s, {now / before:.2f} of release {RELEASE}'s {before:.2f} s")


def campaigns():
    runs(("global-tech", "tunnel-fixed", "tunnel-heave", "tunnel-surge", "tunnel-pitch", "tunnel-pod"))


def endless():
    code = (
        "import sys, time, numpy as np; from windtruth.simulator import load_scenario, simulate\n"
        "for duration in (60, int(sys.argv[1])):\n"
        "    start = time.perf_counter(); flow = simulate(load_scenario('hywind', {'duration': duration})).flow\n"
        "    points = np.random.default_rng(0).uniform([-400, -200, 20], [1500, 200, 200], (500, 3))\n"
        "    for first in range(0, duration, 60): flow.velocity(points, first + np.arange(60.0)[:, None])\n"
        "print(time.perf_counter() - start)"
    )
    trials = [[job(code, duration) for duration in (1800, 18000)] for _ in range(3)]
    times, memory = np.array([[(float(output), memory) for _, memory, output in trial] for trial in trials]).T
    print(f"seconds, three times each: {times.round(2).tolist()}")
    longer, larger = (values[1].min() / values[0].min() for values in (times, memory))
    print(f"ten times the duration: {longer:.1f} times the time, {larger:.2f} the memory")


def fastest(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def correlator():
    from particle_images import FIELDS, image_pair, openpiv, rms_error

    from windtruth.retrieval import correlate

    for name, noise in (("uniform", 0), ("cells", 0), ("cells", 5)):
        field, pair = FIELDS[name], image_pair(FIELDS[name], noise=noise)
        own, found = fastest(lambda pair=pair: correlate(*pair))
        error = rms_error(field, *(found[part].values for part in ("x", "y", "dx", "dy")))
        line = f"{name}, noise {noise}: {own:.3f} s, {error:.3f} px"
        for order, method in ((1, "second image"), (1, "symmetric"), (3, "symmetric")):
            other, result = fastest(lambda p=pair, o=order, m=method: openpiv(*p, order=o, method=m), 2)
            line += f"; OpenPIV {method}, order {order}: {other / own:.1f} times, {rms_error(field, *result):.3f} px"
        print(line)


def batch():
    job(ONE_FILE)
    text, day, folder = (SCRATCH / "one.csv").read_text(), "2020-09-01", SCRATCH / "files"
    parse = "import glob, time, pandas\nstart = time.perf_counter()\n"
    parse += "for file in glob.glob('files/*'): pandas.read_csv(file, sep=';')\nprint(time.perf_counter() - start)"
    folder.mkdir()
    for count in (100, 1000):
        for n in range(count):
            stamp = str(np.datetime64(day) + np.timedelta64(10 * n, "m"))[:15]
            (folder / f"{n}.csv").write_text(text.replace(f"{day}T00:0", stamp))
        trials = [(command("retrieve", "inflow", folder), job(parse)) for _ in range(3)]
        (seconds, memory), (whole, _, output) = map(min, zip(*trials, strict=True))
        print(
            f"{count} files: {seconds:.1f} s, {memory:.0f} MB; {seconds / whole:.1f} times a pandas process, "
            f"{seconds / float(output):.1f} times its parsing alone"
        )


if __name__ == "__main__":
    # The correlator runs in this process, and comes last: a child's peak memory starts from its parent's.
    parts = {part.__name__: part for part in (mann, runs, release, campaigns, endless, batch, correlator)}
    try:
        for name in sys.argv[1:] or parts:
            parts[name]()
            sys.stdout.flush()
    finally:
        shutil.rmtree(SCRATCH)

"""`run` of each tunnel preset, beside the latest release in the same run. Keep the machine otherwise idle.

Usage: python benchmarks/tunnel_speed.py [--repeats N] [--duration S] [PRESET ... | wires]
`wires` is tunnel-pod with hot wires at 15 kHz, which only today's code is asked to run.
"""

import argparse
import resource
import shutil

import numpy as np
from speed import RELEASE, SCRATCH, job, then_and_now

PRESETS = ("tunnel-fixed", "tunnel-heave", "tunnel-surge", "tunnel-pitch", "tunnel-pitch-fast", "tunnel-pod")


def processor_time():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def run(code, name, *settings):
    """Seconds on the clock, seconds of processor time, and peak MB."""
    before, options = processor_time(), [word for setting in settings for word in ("--set", setting)]
    seconds, memory, _ = job(code, "run", name, *options, "--overwrite", "--out", "run")
    return seconds, processor_time() - before, memory


def preset(name, repeats, settings):
    """In turn, at their best, after a short run that compiles."""
    for code in then_and_now():
        run(code, name, "duration=40", "piv.spacing=0.032")
    before, now = np.min([[run(code, name, *settings) for code in then_and_now()] for _ in range(repeats)], axis=0)
    print(
        f"run {name}: {now[0]:.1f} s, {before[0] / now[0]:.2f} times as fast as release {RELEASE}'s {before[0]:.1f} s; "
        f"processor time {now[1]:.1f} s against {before[1]:.1f} s; {now[2]:.0f} MB against {before[2]:.0f} MB",
        flush=True,
    )


def wires(settings):
    seconds, _, memory = run(then_and_now()[1], "tunnel-pod", "hot_wires.rate=15000", *settings)
    print(f"run tunnel-pod with hot wires at 15 kHz: {seconds:.1f} s, {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*PRESETS, "wires"])
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--duration", type=float, help="in place of the presets' 993 s")
    given = parser.parse_args()
    shortened = [f"duration={given.duration}"] if given.duration else []
    try:
        for name in given.names:
            if name == "wires":
                wires(shortened)
            else:
                preset(name, given.repeats, shortened)
    finally:
        shutil.rmtree(SCRATCH)

"""What a site's many periods cost, beside the latest release in the same run. Keep the machine otherwise idle.

Usage: python benchmarks/site_speed.py [study] [scaling] [compiling]
"""

import os
import shutil
import sys

import numpy as np
from speed import RELEASE, SCRATCH, job, then_and_now

STUDY = ["study", "hywind", "--set", "duration=600", "--method", "inflow-corrected", "--overwrite", "--out", "study"]


def study(members=400):
    for code in then_and_now():
        job(code, *STUDY, "--members", 2)  # compiles
    before, now = (job(code, *STUDY, "--members", members)[0] for code in then_and_now())
    print(f"{members} members: {now:.1f} s, {before / now:.2f} times as fast as release {RELEASE}'s {before:.1f} s")


def scaling(members=200):
    code, found = then_and_now()[1], []
    job(code, *STUDY, "--members", 2)
    for count in (members, 10 * members):
        seconds, memory, _ = job(code, *STUDY, "--members", count)
        found.append([seconds, memory])
        files = sum(path.is_file() for path in (SCRATCH / "study").rglob("*"))
        print(f"{count} members: {seconds:.1f} s, {memory:.0f} MB in a process, {files} files")
    (longer, larger), hourly = np.divide(found[1], found[0]), 3600 * 9 * members / (found[1][0] - found[0][0])
    print(f"ten times the members: {longer:.1f} times the time, {larger:.2f} the memory; {hourly:,.0f} periods an hour")


def compiling():
    extra = []
    for number, code in enumerate(then_and_now()):
        job(code, "--help")  # Python's own compiling is done when installing
        os.environ["NUMBA_CACHE_DIR"] = str(SCRATCH / f"kernels-{number}")
        first, *later = (job(code, "run", "hywind", "--overwrite")[0] for _ in range(3))
        extra.append(first - min(later))
    del os.environ["NUMBA_CACHE_DIR"]
    print(f"a first run takes {extra[1]:.1f} s more, {extra[1] / extra[0]:.2f} of release {RELEASE}'s {extra[0]:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (study, scaling, compiling)}
    try:
        for name in sys.argv[1:] or parts:
            parts[name]()
            sys.stdout.flush()
    finally:
        shutil.rmtree(SCRATCH)

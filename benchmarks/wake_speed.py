"""A meandering wake sampled along beams, beside dynamiks. Keep the machine otherwise idle.

Usage: python benchmarks/wake_speed.py [a Python that has dynamiks, if this one has not]

A fan of 21 beams with 40 gates from 1 to 9 D is sampled every 2 s for ten minutes. dynamiks gets every help: its box
is made beforehand, it adds no wake turbulence, its particles are 1 D apart, its step is the scan's, and all beams have
their gates at the same x, since it loops over those. It is also tried on a level grid that holds the fan. windtruth's
time includes making its boxes, and its wake has added turbulence.
"""

import subprocess
import sys
import time

import numpy as np

DIAMETER, HUB, SPEED, TI, STEP, DURATION = 80.0, 70.0, 9.0, 0.08, 2, 600  # a V80
X = np.linspace(1, 9, 40) * DIAMETER
Y = np.outer(X, np.tan(np.radians(np.linspace(-15, 15, 21))))
POINTS = np.stack(np.broadcast_arrays(X[:, None], Y, HUB), axis=-1).reshape(-1, 3)


def report(name, seconds, along_wind):
    on_the_axis = np.reshape(along_wind, (-1, *Y.shape))[:, 20, 10].mean()
    print(f"{seconds:.3f} {name}; mean speed on the axis at 5 D: {on_the_axis:.1f} m/s")


def windtruth():
    from windtruth.simulator import load_scenario, simulate

    keys = {"duration": DURATION, "floater.kind": "fixed", "inflow.speed": SPEED, "inflow.ti": TI}
    keys |= {"turbine.rotor_diameter": DIAMETER, "turbine.hub_height": HUB, "inflow.misalignment_deg": 0}
    for seed in (1, 2):  # the first loads the kernels
        start = time.perf_counter()
        flow = simulate(load_scenario("hywind", keys | {"seed": seed})).flow
        wind = flow.velocity(POINTS, np.arange(0.0, DURATION, STEP)[:, None])
    report("windtruth", time.perf_counter() - start, wind[..., 0])


def dynamiks():
    from dynamiks.dwm import DWMFlowSimulation
    from dynamiks.dwm.particle_deficit_profiles.ainslie import jDWMAinslieGenerator
    from dynamiks.dwm.particle_deficit_profiles.pywake_deficit_wrapper import PyWakeDeficitGenerator
    from dynamiks.sites import TurbulenceFieldSite
    from dynamiks.sites.turbulence_fields import MannTurbulenceField
    from dynamiks.views import Points, XYView
    from dynamiks.wind_turbines import PyWakeWindTurbines
    from py_wake.deficit_models.gaussian import NiayifarGaussianDeficit
    from py_wake.examples.data.hornsrev1 import V80

    box = MannTurbulenceField.generate(Nxyz=(1024, 64, 32), dxyz=(8, 8, 8))
    box.scale_TI(TI=TI, U=SPEED)
    deficits = {"Gaussian": lambda: PyWakeDeficitGenerator(NiayifarGaussianDeficit()), "Ainslie": jDWMAinslieGenerator}
    views = {"points": Points(*POINTS.T), "grid": XYView(z=HUB, x=X, y=Y[-1], adaptive=False)}
    for deficit, generator in deficits.items():
        for name, view in views.items():
            site = TurbulenceFieldSite(SPEED, box, turbulence_offset=[-7000, -250, 0])
            options = {"dt": STEP, "d_particle": 1, "n_particles": 11, "addedTurbulenceModel": None}
            run = DWMFlowSimulation(site, PyWakeWindTurbines([0], [0], V80()), generator(), **options)
            run.run(100)
            start, along_wind = time.perf_counter(), []
            for _ in range(DURATION // STEP):
                run.step()
                along_wind.append(run.get_windspeed(view, include_wakes=True)[0])
            report(f"dynamiks, {deficit}, {name}", time.perf_counter() - start, along_wind)


if __name__ == "__main__":
    if sys.argv[1:] in (["windtruth"], ["dynamiks"]):
        {"windtruth": windtruth, "dynamiks": dynamiks}[sys.argv[1]]()
    else:
        pythons = {"windtruth": sys.executable, "dynamiks": sys.argv[1] if sys.argv[1:] else sys.executable}
        output = "".join(subprocess.check_output([own, __file__, name], text=True) for name, own in pythons.items())
        rows = [line.split(" ", 1) for line in output.splitlines()]
        for seconds, words in rows:
            print(f"{seconds} s, {float(seconds) / float(rows[0][0]):.1f} times windtruth's: {words}")

"""Write the bundled VolturnUS-S tables from the published WAMIT results: python benchmarks/tabulate_volturnus.py"""

import numpy as np
from evidence import DATA

from windtruth.measurements.formats.wamit import read_wamit
from windtruth.simulator import volturnus
from windtruth.simulator.waves import GRAVITY, WATER_DENSITY

SOURCE = "Rounded from the WAMIT results of IEA Wind Task 37 (NREL, DTU, University of Maine; Apache-2.0).\n"
HIGHEST_WAVES = 2.0  # rad/s

if __name__ == "__main__":
    full = read_wamit(DATA / "iea15" / "IEA-15-240-RWT-UMaineSemi", 1.0, WATER_DENSITY, GRAVITY)
    rows = np.column_stack([full.omega, full.damping[:, [0, 0, 4, 2, 5], [0, 4, 4, 2, 5]]])
    np.savetxt(volturnus.DAMPING, rows, "%.3g", header=f"{SOURCE}rad/s, and the damping 11, 15, 55, 33 and 66 in SI")

    kept = full.wave_omega < HIGHEST_WAVES + 0.01
    loads = full.wave_load[np.isin(full.heading_deg, volturnus.HEADINGS_DEG)][:, kept] / volturnus.LOAD_UNITS
    rows = np.ascontiguousarray(loads).view(float).reshape(-1, 12)
    header = "For each heading and frequency, the real and imaginary part of the six wave loads, in 10 kN and 100 kN m"
    np.savetxt(volturnus.WAVE_LOADS, rows.round(), "%d", header=SOURCE + header)

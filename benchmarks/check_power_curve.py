"""A stored test's bins beside OpenOA's, and its energy beside PyWake's.

Usage: python benchmarks/check_power_curve.py FOLDER, after `windtruth run iea-15mw --out FOLDER`.
It reads only the folder's tables, so it runs in an environment of its own: OpenOA needs an older pandas.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from openoa.utils.power_curve import IEC
from py_wake.deficit_models.noj import NOJ
from py_wake.site import UniformWeibullSite
from py_wake.wind_turbines import WindTurbine
from py_wake.wind_turbines.power_ct_functions import PowerCtTabular

folder = Path(sys.argv[1])
periods, bins, rows = (
    pd.read_csv(folder / f"{name}.csv") for name in ("power-curve-periods", "power-curve", "comparison")
)
used = periods[periods["excluded"].isna()]
theirs = IEC(used["speed"], used["power"], windspeed_start=0.25, windspeed_end=50.25)(bins["bin"].to_numpy())
print(f"{len(bins)} bins differ from OpenOA's by at most {np.abs(theirs - bins['power']).max():.2g} W")

turbine = WindTurbine("tested", 1, 1, PowerCtTabular(bins["speed"], bins["power"], "W", 0 * bins["speed"]))
step = bins["speed"].iloc[-1] / 400
for mean, own in rows.loc[rows["quantity"] == "aep", ["where", "estimate"]].to_numpy():
    site = UniformWeibullSite([1], [mean * np.sqrt(4 / np.pi)], [2], ti=0.1)
    other = 1e3 * NOJ(site, turbine)([0], [0], ws=step * (np.arange(400) + 0.5)).aep().sum().item()
    print(f"at {mean:g} m/s: {own:,.0f} MWh, {100 * (own / other - 1):+.3f} % from PyWake's integral")

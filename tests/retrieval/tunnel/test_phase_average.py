from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worked import START, values

from windtruth.measurements import Setup, TunnelOptions, WindtruthError, motion_record, piv_record
from windtruth.measurements.records import dates
from windtruth.retrieval import retrieve
from windtruth.retrieval.piv.vector_checks import fill_gaps, median_test
from windtruth.retrieval.tunnel.phases import PHASES, Cycle, epanechnikov, find_cycle, kernel_interval
from windtruth.retrieval.tunnel.quasi_steady import predictions
from windtruth.retrieval.tunnel.wake_plane import GaussianWake, WakeGrid
from windtruth.simulator import load_scenario, simulate
from windtruth.validation import compare

D, HUB, SPEED, DEPTH, SIGMA, HEAVE = 0.16, 0.12, 2.9, 0.3, 0.06, 0.016
SETUP = Setup(D, HUB, tunnel=TunnelOptions(frequency=1.5))
Y, Z = np.arange(-15, 16) * 0.016, 0.056 + np.arange(18) * 0.016
# The share of a sinusoid that an Epanechnikov kernel keeps, for a half-width of a fifth of the period.
WIDTH = 0.4 * np.pi
KEPT = 3 * (np.sin(WIDTH) - WIDTH * np.cos(WIDTH)) / WIDTH**3


def heaving(count=470, rate=14.1, depth=DEPTH):
    """A Gaussian wake that rises and falls at 1.5 Hz, with its bottom out of view: time, and (v, w, u)."""
    time = np.arange(count) / rate
    center = HUB + HEAVE * np.sin(2 * np.pi * 1.5 * time)[:, None, None]
    u = SPEED * (1 - depth * np.exp(-((Y - 0.01) ** 2 + (Z[:, None] - center) ** 2) / (2 * SIGMA**2)))
    return time, np.stack([0 * u, 0 * u, u])


def record(time, wind):
    return piv_record(dates(time, START), Y, Z, wind)


@given(st.integers(0, 1000), st.floats(0.01, 1), st.floats(0, 0.6))
def test_the_median_test_is_that_of_its_definition(seed, floor, missing):
    rng = np.random.default_rng(seed)
    fields, valid = rng.standard_t(2, (1, 2, 6, 7)).astype(np.float32), rng.random((1, 6, 7)) >= missing
    padded, expected = np.pad(np.where(valid, fields[0], np.nan), [(0, 0), (1, 1), (1, 1)], constant_values=np.nan), []
    surrounded = []
    for i, j in np.argwhere(valid[0]):
        near = np.delete(padded[:, i : i + 3, j : j + 3].reshape(2, 9), 4, axis=1)
        near = near[:, np.isfinite(near[0])]
        surrounded.append(near.shape[1] >= 7)
        if near.shape[1] < 3:
            expected.append(True)
            continue
        middle = np.median(near, axis=1)
        residual = np.median(np.abs(near - middle[:, None]), axis=1)
        expected.append((np.abs(fields[0, :, i, j] - middle) <= 2 * (residual + floor)).all())
    passed = median_test(fields, valid, floor)
    # A vector at an edge gets a second chance, along its neighbors' slopes.
    assert np.where(surrounded, passed[valid] == expected, passed[valid] >= expected).all()
    assert not passed[~valid].any()


def test_a_gap_in_a_linear_field_is_filled_exactly_and_a_wide_one_within_its_rim():
    field = np.add.outer(np.arange(9.0), 2 * np.arange(9.0))[None, None]
    valid = np.ones((1, 9, 9), dtype=bool)
    valid[0, 1, 1] = valid[0, 4:8, 4:8] = False
    filled = fill_gaps(np.where(valid, field, np.nan), valid)
    assert filled[0, 0, 1, 1] == 3
    assert np.abs(filled - field).max() < 3
    assert np.array_equal(filled[:, 0][valid], field[:, 0][valid])


def test_the_wake_is_the_largest_connected_region():
    axis = np.linspace(-3, 3, 121)
    grid = WakeGrid(axis, axis, 1.0, 0.1)
    large, small = GaussianWake(0.4, -1, 0.5, 0.4, 0.4), GaussianWake(0.4, 2, -2, 0.25, 0.25)
    deficit = (grid.gaussian(large) + grid.gaussian(small))[None]
    region, variance = grid.region(deficit), 0.4**2 + 0.26**2  # the filter widens the Gaussian
    assert grid.weighted_center(deficit, region)[0] == pytest.approx([-1, 0.5], abs=1e-3)
    assert grid.area(region)[0] == pytest.approx(8 * variance * np.log(0.4 * 0.4**2 / variance / 0.1), rel=0.02)


def test_the_kernel_wraps_round_the_period():
    phase = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    weights = epanechnikov(phase, 0.2)
    assert weights @ np.cos(phase) / weights.sum(axis=1) == pytest.approx(KEPT * np.cos(PHASES), abs=1e-4)


def test_the_kernels_interval_covers_white_noise():
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        phase, noise = rng.uniform(0, 2 * np.pi, 400), rng.standard_normal(400)
        weights = epanechnikov(phase, 0.2)
        covered.append(np.abs(weights @ noise / weights.sum(axis=1)) <= kernel_interval(noise, phase, 0.2))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)


@given(st.floats(1, 5), st.floats(0, 6))
def test_phase_and_frequency_come_from_a_motion_log(frequency, lead):
    logged, time = np.arange(0, 30, 0.01), np.arange(1, 29, 0.37)
    motion = motion_record(dates(logged, START), heave=0.1 + 0.005 * np.sin(2 * np.pi * frequency * logged + lead))
    cycle = find_cycle(motion, None, START, time, HUB)
    assert cycle.frequency == pytest.approx(frequency, abs=0.003)
    assert np.abs(np.exp(1j * cycle.phase) - np.exp(1j * (2 * np.pi * frequency * time + lead))).max() < 0.2
    assert cycle.amplitudes["heave"] == pytest.approx(0.005, rel=0.02)


def test_the_published_method_damps_the_motion_and_the_corrected_one_does_not():
    time, wind = heaving()
    rng = np.random.default_rng(0)
    wind[:, rng.random(wind.shape[1:]) < 0.01] += 5.0
    wind[:, rng.random(wind.shape[1:]) < 0.01] = np.nan
    published, corrected = (
        retrieve(name, record(time, wind), SETUP) for name in ("phase-average", "phase-average-corrected")
    )
    assert values(published)["amplitude_z"] == pytest.approx(KEPT * HEAVE, rel=0.02)
    assert values(corrected)["amplitude_z"] == pytest.approx(HEAVE, rel=0.02)
    # The mean of (1 − depth·exp(−r²/2σ²))³ over the disc, term by term.
    reach = D**2 / (8 * SIGMA**2)
    power = 1 + sum(c * (-DEPTH) ** n * (1 - np.exp(-n * reach)) / (n * reach) for n, c in ((1, 3), (2, 3), (3, 1)))
    for phase in PHASES[::6]:
        found = values(corrected, where=phase)
        assert [found["center_y"], found["center_z"]] == pytest.approx([0.01, HUB + HEAVE * np.sin(phase)], abs=5e-4)
        assert found["area"] == pytest.approx(np.log(DEPTH / 0.1) / reach, rel=0.03)
        assert found["power_moving"] == pytest.approx(power, rel=0.02)
    assert values(published, where=PHASES[18])["area"] < 0.9 * np.log(DEPTH / 0.1) / reach  # the cut-off part is lost
    assert (corrected["flag"] == "").all()


def test_the_planes_axes_may_lie_any_way():
    time, wind = heaving(141)
    turned = piv_record(dates(time, START), -Z[::-1], Y, -wind.swapaxes(2, 3)[..., ::-1])
    table = retrieve("phase-average", turned, replace(SETUP, piv_axes=("-z", "+y", "-x")))
    usual = retrieve("phase-average", record(time, wind), SETUP)
    assert table["estimate"].to_numpy() == pytest.approx(usual["estimate"].to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("snapshots", "setup", "cause"),
    [
        (heaving(100, rate=6.0), SETUP, "locked"),
        (heaving(100, depth=0.0), SETUP, "a wake was found in only 0%"),
        (heaving(5), SETUP, "only 5 snapshots"),
        (heaving(50), Setup(D, HUB), "no motion log"),
        (heaving(50), replace(SETUP, piv_axes=("+y", "+z", "-x")), "piv.axes"),
    ],
)
@pytest.mark.parametrize("method", ["phase-average", "phase-average-corrected"])
def test_a_doubtful_set_is_flagged(method, snapshots, setup, cause):
    table = retrieve(method, record(*snapshots), setup)
    assert table.loc[table["quantity"] == "center_z", "flag"].str.contains(cause).all()


def test_planar_piv_is_refused():
    time, wind = heaving(20)
    with pytest.raises(WindtruthError, match="three components"):
        retrieve("phase-average", record(time, wind[:2]), SETUP)


def test_a_slow_motion_is_quasi_steady():
    def predicted(frequency, **amplitudes):
        return predictions(Cycle(frequency, np.empty(0), amplitudes), 0.1 * D, D, HUB, SPEED, 0.65, 0.08)

    assert predicted(1e-6, heave=0.005) == pytest.approx((0.005, 0))
    # Close behind the disc the deficit is 1 − √(1 − Ct), of a wind that the surge modulates.
    assert predicted(2, surge=0.01) == pytest.approx((0, (1 - np.sqrt(0.35)) * 2 * np.pi * 2 * 0.01 / SPEED))


def test_the_virtual_tunnels_heave_is_recovered():
    keys = {"duration": 60, "piv.spacing": 0.016, "inflow.resolution": 0.04, "inflow.ti": 0.04}
    table = compare(simulate(load_scenario("tunnel-heave", keys)), ["phase-average-corrected"])
    true = values(table, "truth")["amplitude_z"]
    assert true == pytest.approx(0.1 * D, rel=0.2)
    assert values(table)["amplitude_z"] == pytest.approx(true, rel=0.1)


def test_a_folder_of_vector_files_gives_the_same_estimates(windtruth, tmp_path):
    time, wind = heaving(47)
    (tmp_path / "set").mkdir()
    for n in range(len(time)):
        rows = np.column_stack([part.ravel() for part in (*np.meshgrid(1e3 * Y, 1e3 * Z), *wind[:, n])])
        np.savetxt(tmp_path / "set" / f"B{n}.csv", rows, "%.6f", ",", header="x mm,y mm,u m/s,v m/s,w m/s", comments="")
    rows = windtruth("retrieve", "phase-average", "set", "--set", "tunnel.frequency=1.5", "--json").rows
    direct = retrieve("phase-average", record(time, wind), SETUP)
    assert [row["estimate"] for row in rows] == pytest.approx(direct["estimate"].tolist(), abs=1e-4)

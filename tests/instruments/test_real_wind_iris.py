"""The Wind Iris preset beside real files. It is calibrated to the ten minutes of rays, and not to the round robin."""

from dataclasses import replace

import check_round_robin as round_robin
import check_wind_iris as iris
import numpy as np
import pytest

from windtruth.instruments import WIND_IRIS
from windtruth.measurements import Setup

pytestmark = [pytest.mark.reference, pytest.mark.filterwarnings("ignore:Mean of empty slice|All-NaN")]


@pytest.fixture(scope="module")
def real():
    return iris.real_record()


@pytest.fixture(scope="module")
def virtual(real):
    return iris.virtual_record(real, duration=2400)


def test_the_snr_is_that_of_rays_that_no_blade_crossed(real):
    snr = real["snr_db"].values.reshape(150, 4, -1)
    clear = np.percentile(snr, 75, axis=0).mean(axis=0)
    np.testing.assert_allclose(10 * np.log10(WIND_IRIS.signal.snr(real["range"].values[0])), clear, atol=0.4)


def test_availability_falls_with_range_as_the_real_ones(real, virtual):
    np.testing.assert_allclose(virtual["valid"].mean("ray"), real["valid"].mean("ray"), atol=0.08)


def test_the_noise_grows_as_the_real_ones(real):
    ratio, standard_error = iris.noise_over_the_presets(real)
    assert abs(ratio - 1) < 2 * standard_error


def test_the_probe_lets_as_much_through(real, virtual):
    real, virtual = (record.isel(gate=iris.CLOSE_GATES) for record in (real, virtual))
    departure = np.abs(iris.along_beam_differences(virtual) / iris.along_beam_differences(real) - 1)
    assert (departure < [0.03, 0.03, 0.04, 0.06, 0.09]).all()  # ten minutes hold few eddies as long as the last lags
    assert iris.quick_share(virtual) == pytest.approx(iris.quick_share(real), rel=0.15)
    assert Setup().inflow_probe_length == pytest.approx(WIND_IRIS.probe_length, abs=0.5)


def test_the_real_tilts_swing_is_acceleration(real, virtual):
    """A speed v at the frequency ω reads as a tilt of v·ω/g."""
    expected = 9.81 / (2 * np.pi * iris.BLADE_PASSING) * np.radians(1)
    for record in (real, virtual):
        assert iris.speed_per_tilt(record.isel(gate=iris.CLOSE_GATES)) == pytest.approx(expected, rel=0.15)


def test_beside_the_round_robins_cups_it_keeps_nearly_as_much_of_sigma():
    series, mast_sigma = round_robin.real_series()
    kept = round_robin.statistics(series, mast_sigma)[0]
    virtual = replace(round_robin.SITE, lidar=WIND_IRIS).statistics(round_robin.directions_deg(series))[0]
    assert kept == pytest.approx(0.894, abs=0.005)
    assert virtual == pytest.approx(kept, abs=0.035)

"""`complete` on a DataArray, against the same data as a plain array."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tcomplete import InputError, complete

DAYS = np.array([0, 1, 2, 30, 31])


def ramp():
    """Linear in time, with one entry missing just before a long pause."""
    rng = np.random.default_rng(0)
    values = rng.random((6, 7, 1, 2)) + DAYS[:, None] * [1, 2]
    time = np.datetime64("2020-01-01") + DAYS.astype("timedelta64[D]")
    grid = {"time": time, "lat": np.arange(6.0), "lon": np.arange(7.0), "band": ["red", "nir"]}
    truth = xr.DataArray(values, grid, ("lat", "lon", "time", "band"), "x", {"units": "K"})
    data = truth.copy()
    data[3, 4, 2] = np.nan
    return truth, data


@pytest.mark.parametrize(
    "arrange",
    [
        lambda a: a.transpose("time", "band", "lat", "lon"),
        lambda a: a.transpose("lon", "time", "lat", "band").chunk(time=2),
        lambda a: a.isel(band=0).transpose("time", ...).expand_dims("zlev", 1),
        lambda a: a.expand_dims("member").rename(time="when", lat="a", lon="b", band="wl"),
        lambda a: a.convert_calendar("noleap").transpose("time", ...),
    ],
)
def test_any_order_uses_the_dates(arrange):
    truth, data = map(arrange, ramp())
    result = complete(data, method="linear").tensor
    xr.testing.assert_allclose(result, truth, atol=1e-4)
    assert (result.name, result.attrs, result.dims) == ("x", {"units": "K"}, data.dims)


def test_masks_broadcast_by_name_and_label():
    truth, _ = ramp()
    truth = truth.transpose("time", "band", "lon", "lat")
    observed = xr.DataArray(np.ones((6, 5), bool), {"lat": truth.lat, "time": truth.time})
    observed[1, 2] = False
    spoiled = truth.where(observed, 99)
    for mask in (
        observed,
        observed[::-1],
        observed.broadcast_like(truth).transpose(*truth.dims).values,
    ):
        xr.testing.assert_allclose(
            complete(spoiled, mask, method="linear").tensor, truth, atol=1e-4
        )
    with pytest.raises(InputError, match="data's grid"):
        complete(spoiled, observed.assign_coords(lat=observed.lat + 0.5))
    with pytest.raises(InputError, match="one of them"):
        complete(truth.to_dataset())


def test_unnamed_dimensions_are_taken_in_order():
    values = ramp()[1].to_numpy()[..., 0]
    result = complete(xr.DataArray(values), method="smooth").tensor
    assert np.array_equal(result, complete(values, method="smooth").tensor)


def test_an_undecoded_fill_value_is_a_gap():
    truth, data = ramp()
    result = complete(data.fillna(-999).assign_attrs(_FillValue=-999), method="linear")
    xr.testing.assert_allclose(result.tensor, truth, atol=1e-4)


def test_plain_arrays_do_not_load_xarray():
    code = "import sys, tcomplete; tcomplete.complete([[1, 2], [3, 4]], method='linear');"
    subprocess.run([sys.executable, "-c", code + "sys.exit('xarray' in sys.modules)"], check=True)

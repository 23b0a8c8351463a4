"""The decoded values keep their bounds, whatever the points and the values are."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import helpers
from helpers import field, uniform
from samplets import Codec

X = uniform(3000, 2)
CODEC, Y = Codec(X), field(X)
NOISE = np.random.default_rng(1).standard_normal(len(X))
GEOMETRIES = {
    **{name: lambda n, name=name: helpers.degenerate(name, n) for name in helpers.DEGENERATE},
    **{f.__name__: f for f in (helpers.tracks, helpers.drill_holes, helpers.stations)},
    "repeated": helpers.repeated,
    "one place": lambda n: np.ones((n, 2)),
    "series": lambda n: uniform(n, 1),
    "30 axes": lambda n: uniform(n, 30),
    "geometric": lambda n: np.geomspace(1e-100, 1, n)[:, None],
}


def method(data):
    """Of the first column, as docs/codec.md lays it out."""
    ends = [i for i in range(6, 20) if data[i] < 128]
    return ["independent", "averaged", "kriged", "samplets"][data[ends[1] + 9] & 3]


def check(codec, values, atol, **options):
    data = codec.encode(values, atol, **options)
    back = codec.decode(data)
    assert (back.dtype, back.shape) == (values.dtype, values.shape)
    finite = np.isfinite(values)
    assert_array_equal(back[~finite], values[~finite])
    a, b = back[finite].astype(float), values[finite].astype(float)
    bounds = np.broadcast_to(atol, values.shape)[finite]
    errors = np.abs(a - b)
    assert (errors <= bounds).all()
    for i in np.flatnonzero((errors == bounds) & (errors > 0)):  # the difference was rounded
        assert abs(Fraction(a[i]) - Fraction(b[i])) <= Fraction(bounds[i])
    return data


@pytest.mark.parametrize("name", GEOMETRIES)
def test_bounds_hold_on_any_points(name):
    x = GEOMETRIES[name](9000)
    codec, smooth = Codec(x), field(x)
    rough = smooth + 0.05 * np.random.default_rng(0).standard_normal(len(x))
    values = np.c_[smooth, rough, np.where(rough > 0.7, np.nan, smooth), smooth > 0.3]
    for atol in 0, 1e-9, 1e-4, 0.02:
        check(codec, values, atol)
    for rtol in 1e-8, 1e-3, 0.2:
        error = np.nan_to_num(codec.decode(codec.encode(values, rtol=rtol)) - values)
        assert (np.linalg.norm(error, axis=0) <= rtol * np.nansum(values**2, axis=0) ** 0.5).all()


def test_each_method_is_chosen_where_it_suits():
    rough = np.linalg.cholesky(helpers.matern(X, X, 0.5, 0.5)) @ NOISE
    cases = {"samplets": Y, "kriged": rough, "averaged": Y + NOISE / 4, "independent": NOISE}
    assert [method(check(CODEC, values, 1e-3)) for values in cases.values()] == list(cases)


def test_rtol_is_used_up_and_scales_with_the_values():
    for values in Y, Y + NOISE / 10, 1e200 * Y, 1e-200 * Y:
        back, scale = CODEC.decode(CODEC.encode(values, rtol=1e-3)), values.max()
        assert 0.8e-3 < helpers.relative(back / scale, values / scale) <= 1e-3


def test_bounds_per_column_and_both_at_once():
    values = np.c_[Y, 1000 * Y, Y + NOISE]
    atol, rtol = np.array([1e-5, 100, 0.01]), np.array([0.1, 1e-4, 0])
    back = CODEC.decode(check(CODEC, values, atol, rtol=rtol))
    assert (np.linalg.norm(back - values, axis=0) <= rtol * np.linalg.norm(values, axis=0)).all()
    assert np.abs(back - values)[:, 1].max() > 1e-3


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_bounds_near_rounding_and_at_the_ends_of_the_range(dtype):
    info = np.finfo(dtype)
    for offset, scale in (0, 1), (1000, 1), (0, float(info.max) / 1.6), (0, float(info.tiny)):
        values = (offset + scale * Y).astype(dtype)
        spacing = float(np.spacing(np.abs(values).max()))
        for ulps in 0.3, 0.5, 1, 1.5, 2, 3.9, 17, 70, 1000:
            check(CODEC, values, ulps * spacing)
    ends = np.where(NOISE > 0, info.max, -info.max).astype(dtype) * X[:, 0].round(1).astype(dtype)
    for atol in 1.0, float(info.max) / 100, float(info.max) / 2:
        check(CODEC, ends, atol)
    check(CODEC, Y.astype(dtype), 1e308)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lossless_keeps_every_bit(dtype):
    any_bits = np.random.default_rng(0).bytes(len(X) * dtype().itemsize)
    patterns = np.frombuffer(any_bits, dtype)
    decimals = (Y / 20).round(2).astype(dtype)
    assert np.signbit(decimals[decimals == 0]).any()
    zeros = np.copysign(0, NOISE).astype(dtype)
    for values in Y.astype(dtype), decimals, zeros, np.where(np.isnan(patterns), 1, patterns):
        assert CODEC.decode(CODEC.encode(values, 0)).tobytes() == values.tobytes()
    assert len(CODEC.encode(decimals, 0)) < len(X) / 4


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "i4", "u4", "i8", ">i2"])
def test_integers_keep_their_type_and_bound(dtype):
    most = 1 if dtype == "?" else min(np.iinfo(dtype).max, 2**53)
    values = (most * Y.clip(0, 1)).astype(dtype)
    for atol in 0, 0.9, 1, 2.5, most / 10:
        back = CODEC.decode(CODEC.encode(values, atol))
        assert back.dtype == values.dtype.newbyteorder("=")
        assert np.abs(back.astype(np.int64) - values.astype(np.int64)).max() <= atol


@pytest.mark.parametrize("gap", [np.nan, np.inf, -np.inf, 9.97e36, -9999, -1e34])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gaps_come_back_and_spoil_nothing(gap, dtype):
    whole = len(CODEC.encode(Y.astype(dtype), 1e-4))
    for where in X[:, 0] + X[:, 1] < 0.6, NOISE > 2, np.arange(len(X)) == 5:
        values = np.where(where, gap, Y).astype(dtype)
        data = check(CODEC, values, 1e-4)
        assert_array_equal(CODEC.decode(data)[where], values[where])
        assert len(data) < 1.1 * whole + 100  # the places of 70 random gaps take 60 bytes
        back = CODEC.decode(CODEC.encode(values, rtol=1e-3))
        assert helpers.relative(back[~where], Y[~where]) < 1.001e-3


def test_a_named_fill_value_may_lie_among_the_values():
    values = np.where(NOISE > 1, 0.123, Y).astype(np.float32)
    back = CODEC.decode(check(CODEC, values, 0.01, fill_value=0.123))
    assert_array_equal(back == np.float32(0.123), NOISE > 1)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("bound", [{"atol": 20}, {"rtol": 0.05}])
@pytest.mark.parametrize("smooth", [False, True])
def test_no_value_becomes_a_named_fill_value(dtype, bound, smooth):
    values = np.where(NOISE > 1.5, 0, 300 * (Y - Y.mean() if smooth else NOISE)).astype(dtype)
    data = CODEC.encode(values, **bound, fill_value=0)
    back = CODEC.decode(data)
    assert_array_equal(back == 0, values == 0)
    assert np.abs(back - values).max() <= bound.get("atol", np.inf)
    assert helpers.relative(1.0 * back, 1.0 * values) <= bound.get("rtol", np.inf)
    assert len(data) < 2 * len(X)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "u1"])
def test_many_values_beside_a_named_fill_value_stay_cheap(dtype):
    rain = (200 * np.maximum(np.sin(5 * X[:, 0]) * np.cos(4 * X[:, 1]), 0) ** 3).astype(dtype)
    data = check(CODEC, rain, 3, fill_value=0)
    assert_array_equal(CODEC.decode(data) == 0, rain == 0)
    assert len(data) < len(X) / 3


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fill_value_is_found_though_the_values_are_larger(sign):
    values = sign * np.where(NOISE > 1, -999, 1010 + 5 * Y)
    assert_array_equal(CODEC.decode(check(CODEC, values, 0.07)) == -999 * sign, NOISE > 1)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i2"])
def test_masks_come_back(dtype):
    values = np.ma.MaskedArray(np.c_[100 * Y, 30 * Y].astype(dtype), np.c_[NOISE > 1, Y > 0.5])
    if dtype != "i2":
        values[:3, 0] = np.nan
    back = CODEC.decode(CODEC.encode(values, 1))
    assert back.dtype == dtype
    assert_array_equal(back.mask, values.mask)
    np.testing.assert_allclose(back.compressed(), values.compressed(), rtol=0, atol=1)


def test_columns_without_information_cost_next_to_nothing():
    for value in 0.0, np.pi, -1e308, np.nan:
        data = CODEC.encode(np.full(len(X), value), 0.1)
        assert_array_equal(CODEC.decode(data), value)
        assert len(data) < 70


def test_noise_costs_little_more_than_its_entropy():
    entropy = np.log2(np.sqrt(2 * np.pi * np.e) / 0.2) * len(X) / 8
    assert entropy < len(check(CODEC, NOISE, 0.1)) < 1.07 * entropy


def test_copied_rows_cost_little():
    copies = Codec(np.tile(X, (3, 1))).encode(np.tile(NOISE, 3), 1e-3)
    assert len(copies) < 1.15 * len(CODEC.encode(NOISE, 1e-3))


@pytest.mark.parametrize("n", [1, 2, 3, 7, 22, 65])
def test_few_points(n):
    for atol in 0, 1e-3:
        check(Codec(X[:n]), np.c_[Y[:n], np.where(NOISE[:n] > 0, np.nan, 1)], atol)


def test_several_patches_with_a_spike_that_no_sample_sees():
    x = helpers.clustered(280_000, 2)
    values = np.c_[field(x), np.where(x[:, 0] > np.median(x[:, 0]), np.nan, field(x))]
    values[12345] = 40
    assert len(check(Codec(x), values, 1e-4)) < len(x) / 5


def test_any_layout_gives_the_same_bytes():
    values = np.c_[Y, NOISE]
    padded = np.repeat(values[::-1], 2, axis=1)[::-1, ::2]
    forms = values, np.asfortranarray(values), padded, values.tolist(), values.astype(">f8")
    assert len({CODEC.encode(form, 0.01) for form in forms}) == 1


@pytest.mark.parametrize("dtype", ["Int64", "Float64"])
def test_missing_values_of_pandas_stay_missing(dtype):
    values = pd.array([10, 20, 30, 40], dtype)
    values[2] = pd.NA
    codec = Codec(X[:4])
    assert_array_equal(codec.decode(codec.encode(values, atol=0)), [10, 20, np.nan, 40])

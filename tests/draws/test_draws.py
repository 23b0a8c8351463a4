"""What draws take and give: noise, blocks, batches, rasters and bad input."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from draw_variances import grid_points
from methods import only
from samplets import AccuracyWarning, GaussianProcess, RandomField
from samplets.kernels import Exponential, Gaussian, Linear, Matern, Periodic, Spherical

RNG = np.random.default_rng(0)
X = RNG.random((300, 2))
Y = np.sin(5 * X[:, 0]) + X[:, 1]
AXES = np.linspace(0, 1, 56), np.linspace(0, 1, 48)
T = RNG.random((2300, 2))


def assert_moments(draws, mean, std):
    size = draws.shape[-1]
    assert np.abs((draws.mean(axis=-1) - mean) / std).max() < 5 / np.sqrt(size)
    ratio = np.mean((draws - mean[..., None]) ** 2, axis=-1) / std**2
    assert abs(ratio.mean() - 1) < 0.05
    assert np.abs(ratio - 1).max() < 0.05 + 7 * np.sqrt(2 / size)


@pytest.mark.parametrize("kernel", [Exponential(0.2), Matern(2.5, 0.1), Spherical(0.3), Linear()])
def test_without_noise_they_honour_the_data(kernel):
    rows = RNG.choice(56 * 48, 200, replace=False)
    x = np.r_[grid_points(AXES)[rows], X[:50]]
    gp = GaussianProcess(x, Y[:250], kernel)
    with only("draws", "circulant"):
        on_grid = gp.sample_grid(*AXES, size=3, rng=0).reshape(-1, 3)[rows]
    assert_allclose(on_grid - Y[:200, None], 0, atol=2e-5)
    assert_allclose(gp.sample(np.r_[x, T], 3, rng=0)[:250] - Y[:250, None], 0, atol=2e-5)


@pytest.mark.parametrize("kernel", [Exponential(0.5), Gaussian(0.1)])
def test_threads_and_batches_do_not_change_them(kernel):
    gp, before = GaussianProcess(X, np.c_[Y, -Y], kernel, 0.01), samplets.get_num_threads()
    for draw in (
        lambda **more: gp.sample_grid(*AXES, size=21, rng=3, include_noise=True, **more),
        lambda **more: gp.sample(T, 21, 3, **more),
        lambda **more: gp.sample(T[:9], 21, 3, **more),
        lambda **more: RandomField(kernel).sample(T, 21, 3, **more),
    ):
        whole = draw()
        try:
            for threads in 1, 3:
                samplets.set_num_threads(threads)
                assert_array_equal(draw(), whole)
        finally:
            samplets.set_num_threads(before)
        batches = list(draw(batch=9))
        assert [own.shape[-1] for own in batches] == [9, 9, 3]
        assert_allclose(np.concatenate(batches, axis=-1), whole, atol=1e-4)


@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("include_noise", [False, True])
def test_they_follow_noise_covariates_and_the_transformation(transform, include_noise):
    z, cells = X[:, 0] ** 2, np.add.outer(AXES[0] ** 2, 0 * AXES[1])
    kernel = Exponential(0.3, 0.1)
    gp = GaussianProcess(X, np.exp(Y), kernel, 0.02, 0, covariates=z, transform=transform)
    more = {"covariates": cells, "include_noise": include_noise}
    draws = gp.sample_grid(*AXES, size=300, rng=0, **more)
    assert_moments(draws, *gp.on_grid(*AXES, return_std=True, **more))


@pytest.mark.parametrize("transform", [None, "log"])
def test_blocks_have_their_means_and_deviations(transform):
    gp = GaussianProcess(X, np.exp(Y), Exponential(0.08, 0.2), 0.01, 0, transform=transform)
    axes = np.arange(0.05, 1, 0.1), np.arange(0.95, 0, -0.1)
    with only("draws", "circulant"):
        draws = gp.sample_grid(*axes, size=400, rng=0, block=0.1)
    assert_moments(draws, *gp.on_grid(*axes, return_std=True, block=0.1))
    for more in {"block": [0.2, 0]}, {"block": 0.1, "discretisation": 2}:
        assert_moments(gp.sample(T[:40], 600, 0, **more), *gp.predict(T[:40], True, **more))


def test_blocks_of_a_field_have_the_variance_of_the_closed_form():
    draws = RandomField(Exponential(0.1)).sample_grid(np.arange(400.0), size=100, rng=0, block=1)
    assert_allclose(draws.var(), 2 * 0.1 * (1 - 0.1 * (1 - np.exp(-10))), rtol=0.05)
    with pytest.warns(AccuracyWarning, match="too much detail"):
        RandomField(Exponential(1e-4)).sample([[0, 0]], block=1)


def test_a_raster_has_them_along_a_dimension():
    gp = GaussianProcess(X, Y, Exponential(0.3), 0.01)
    ds = samplets.raster(gp, 0.02, crs="EPSG:32632", max_distance=0.05, draws=200, rng=0)
    assert ds["draws"].dims == ("draw", "y", "x")
    known = ds["mean"].notnull().to_numpy()
    assert not known.all()
    assert_array_equal(ds["draws"].notnull().all("draw"), known)
    layers = [ds[name].to_numpy()[..., known].T for name in ("draws", "mean", "std")]
    assert_moments(*layers)

    globe = GaussianProcess(samplets.from_lonlat(*(100 * X - 50).T), Y, Exponential(0.5), 0.01)
    ds = samplets.raster(globe, 5, draws=200, rng=0)
    assert_moments(*(ds[name].to_numpy().T for name in ("draws", "mean", "std")))


def test_a_field_is_saved_and_pickled(tmp_path):
    field = RandomField(Matern(1.5, [0.1, 0.2], rotation=20))
    samplets.save(tmp_path / "field", field)
    for copy in samplets.load(tmp_path / "field"), pickle.loads(pickle.dumps(field)):
        assert_array_equal(copy.sample(X, 2, 0), field.sample(X, 2, 0))


@pytest.mark.parametrize("kernel", [Exponential(1e-9), Exponential(1e9), Gaussian(1e6), Linear()])
def test_odd_grids_and_lengths_give_finite_draws(kernel):
    field, axis = RandomField(kernel), 5e6 + np.arange(2500) / 10
    for axes in [axis, [1.0]], [[1.0], axis], [axis[:1100], [0, 1]], [np.zeros(2500), [0, 1]]:
        draws = field.sample_grid(*axes, size=3, rng=0)
        assert draws.shape == (*map(len, axes), 3)
        assert np.abs(draws).max() < (7 if kernel.min_degree < 0 else 200)
    assert field.sample_grid([], [1, 2], size=2).shape == (0, 2, 2)
    assert field.sample(np.empty((0, 2)), 2).shape == (0, 2)


def test_bad_requests_name_their_cause():
    field, gp = RandomField(Exponential()), GaussianProcess(X, Y, Exponential(), transform=None)
    with pytest.raises(MemoryError, match="batch"):
        gp.sample_grid(np.arange(3000), np.arange(3000), size=10**6)
    with pytest.raises(MemoryError, match="fewer points"):
        field.sample_grid(*[np.arange(10**5)] * 4)
    with pytest.raises(samplets.NotPositiveDefiniteError):
        RandomField(Periodic(0.3)).sample(X)
    for call, cause in [
        (lambda: field.sample(X, 0), "size"),
        (lambda: field.sample(X, batch=0), "batch"),
        (lambda: field.sample([[0, np.nan]]), "x"),
        (lambda: field.sample_grid([0, np.inf]), "axes"),
        (lambda: field.sample_grid(), "axis"),
        (lambda: field.sample(X, block=-1), "block"),
        (lambda: RandomField(Exponential([1, 2, 3])).sample(X), "length_scale"),
        (lambda: gp.sample_grid([0, 1]), "axes"),
        (lambda: samplets.raster(gp.mean, 0.1, draws=2), "GaussianProcess"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()

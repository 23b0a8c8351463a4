"""PyKrige is the oracle."""

import inspect
import pickle

import gstools
import matplotlib.pyplot as plt
import numpy as np
import pykrige
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets.dask
import samplets.pykrige
from helpers import field, tracks, uniform
from samplets.pykrige import _bordered, _kriging

# PyKrige's own statistics meet negative variances with the hole effect.
pytestmark = pytest.mark.filterwarnings("ignore:::pykrige.core")

NAMES = samplets.pykrige.__all__
X, Y, Z = 10 * uniform(60, 3).T
V = field(np.c_[X, Y] / 10) + 0.1 * np.random.default_rng(1).standard_normal(60)
XS, YS, ZS = np.r_[np.linspace(0, 10, 6), X[0]], np.r_[1.0, 8.0, 5.0, Y[0]], [2.0, Z[0]]
MODELS = [
    ("linear", [0.2, 0.01]),
    ("linear", {"slope": 0.0, "nugget": 0.5}),
    ("power", {"scale": 0.1, "exponent": 1.5, "nugget": 0.0}),
    ("gaussian", [0.5, 6.0, 0.02]),
    ("spherical", {"psill": 0.5, "range": 6.0, "nugget": 0.02}),
    ("exponential", {"sill": 0.5, "range": 6.0, "nugget": 0.1}),
    ("hole-effect", [0.5, 4.0, 0.0]),
    ("custom", [0.3, 0.05], lambda p, d: p[0] * np.log1p(d) + p[1]),
]


def both(name, *arguments, data=None, **options):
    data = data or ((X, Y, Z, V) if name.endswith("3D") else (X, Y, V))
    return [getattr(m, name)(*data, *arguments, **options) for m in (samplets.pykrige, pykrige)]


def assert_same(pair, *arguments, atol=1e-7, **options):
    arguments = arguments or ("grid", XS, YS, *[ZS] * hasattr(pair[1], "VALUES"))
    for ours, theirs in zip(*(k.execute(*arguments, **options) for k in pair), strict=True):
        assert (type(ours), ours.shape) == (type(theirs), theirs.shape)
        assert_array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs))
        assert_allclose(np.ma.filled(ours, 0), np.ma.filled(theirs, 0), atol=atol, rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_signatures_and_attributes(name):
    ours, theirs = both(name, "spherical")
    for member in ["__init__", *(m for m in dir(theirs) if not m.startswith("_"))]:
        own, other = getattr(ours, member), getattr(theirs, member)
        if inspect.ismethod(other):
            found = [inspect.signature(f).parameters.values() for f in (own, other)]
            assert [(p.name, p.default) for p in found[0]] == [
                (p.name, p.default) for p in found[1]
            ]
        elif isinstance(other, float | np.ndarray):
            assert_allclose(own, other, rtol=1e-5, atol=1e-8, err_msg=member)
        elif member not in ("variogram_dict", "variogram_function"):
            assert own == other


@pytest.mark.parametrize("model", MODELS, ids=lambda m: m[0])
@pytest.mark.parametrize("exact", [True, False])
def test_given_parameters(model, exact):
    assert_same(
        both(
            "OrdinaryKriging",
            *model,
            exact_values=exact,
            anisotropy_scaling=2.5,
            anisotropy_angle=25,
        )
    )
    turns = {"anisotropy_angle_x": 20, "anisotropy_angle_y": -35, "anisotropy_angle_z": 70}
    stretched = {"anisotropy_scaling_y": 2, "anisotropy_scaling_z": 0.4}
    pair = both("OrdinaryKriging3D", *model, exact_values=exact, **turns, **stretched)
    assert_same(pair)
    assert_same(pair, n_closest_points=7, backend="loop")
    assert_allclose(*(k.get_statistics() for k in pair), rtol=1e-6)


@pytest.mark.parametrize("model", list(pykrige.OrdinaryKriging.variogram_dict))
@pytest.mark.parametrize("weight", [False, True])
def test_estimated_parameters(model, weight):
    pair = both("OrdinaryKriging", "linear")
    for k in pair:
        k.update_variogram_model(model, nlags=40 if weight else 6, weight=weight)
    assert_allclose(*(k.semivariance for k in pair), rtol=1e-10)
    assert_allclose(*(k.get_variogram_points() for k in pair), rtol=1e-4)
    assert_allclose(*(k.variogram_model_parameters for k in pair), rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("backend", ["vectorized", "loop", "C"])
def test_styles(backend):
    pair, mask = both("OrdinaryKriging", "linear", [0.2, 0.01]), uniform(4, 7) > 0.6
    for call in [
        ("grid", XS, YS),
        ("grid", 1.0, 2.0),
        ("points", XS[:4, None], YS[:, None]),
        ("points", 1.0, 2.0),
        ("masked", XS, YS, mask),
        ("masked", XS, YS, mask.T),
    ]:
        assert_same(pair, *call, backend=backend)
    assert pair[0].execute("masked", XS, YS, mask | True)[0].count() == 0
    assert_same(both("OrdinaryKriging3D"), "masked", XS, YS, ZS, np.array([mask, ~mask]), atol=1e-5)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("model", [MODELS[0], MODELS[6]], ids=lambda m: m[0])
def test_every_drift(model):
    drifts = {"specified_drift": [Z], "functional_drift": [lambda x, y, *z: x * y]}
    terms = ["regional_linear", "specified", "functional"]
    pair = both(
        "UniversalKriging",
        *model,
        anisotropy_scaling=2,
        anisotropy_angle=40,
        drift_terms=[*terms, "point_log", "external_Z"],
        point_drift=[[3, 4, 2], [X[5], Y[5], -1]],
        external_drift=uniform(5, 4),
        external_drift_x=np.array([-1.0, 2, 3, 11]),
        external_drift_y=np.linspace(0, 10, 5),
        **drifts,
    )
    assert_same(pair, specified_drift_arrays=[uniform(4, 7)])
    assert_same(pair, "masked", XS, YS, uniform(4, 7) > 0.5, specified_drift_arrays=[uniform(7, 4)])
    assert_same(pair, "points", X[:9], Y[:9], specified_drift_arrays=[Z[:9]])
    assert_allclose(*(k.point_log_array for k in pair))
    drifts["specified_drift"] = [np.sin(Z)]
    pair = both("UniversalKriging3D", *model, anisotropy_angle_y=30, drift_terms=terms, **drifts)
    assert_same(pair, specified_drift_arrays=[uniform(8, 7).reshape(2, 4, 7)])


@pytest.mark.parametrize("dense", [0, 3000])
def test_great_circles_and_gstools(dense, monkeypatch):
    monkeypatch.setattr(_kriging, "_DENSE_AT_ONCE", dense)
    data, globe = (36 * X, 18 * Y - 90, V), {"coordinates_type": "geographic"}
    targets = "grid", [-170.0, 0, 359, 36 * X[0]], [-90, 10, 18 * Y[0] - 90]
    for model in ("linear", [0.01, 0.1]), ("spherical", [1, 70, 0.1]), MODELS[-1]:
        pair = both("OrdinaryKriging", *model, data=data, enable_statistics=True, **globe)
        assert_same(pair, *targets)
        assert_same(pair, *targets, n_closest_points=5, backend="loop")
        assert_allclose(*([*k.lags, *k.semivariance, k.Q2] for k in pair))
    model = gstools.Exponential(latlon=True, len_scale=0.5)
    assert_same(both("OrdinaryKriging", model, data=data, **globe), *targets)
    for kind in gstools.Matern, gstools.Gaussian, gstools.Spherical, gstools.Stable:
        assert_same(both("UniversalKriging", kind(2, 2.0, 3.0, 0.1, anis=0.5, angles=0.4)))
    solid = gstools.Exponential(3, len_scale=[4, 2, 1], angles=[0.1, 0.5, 1.0])
    assert_same(both("OrdinaryKriging3D", solid))


def test_repeated_points():
    data = np.r_[X, X[:9]], np.r_[Y, Y[:9]], np.r_[V, V[:9] + 1]
    assert_same(both("OrdinaryKriging", "linear", [1.0, 0.0], data=data, pseudo_inv=True))
    pair = both("UniversalKriging", "exponential", [1.0, 5.0, 0.2], data=data, exact_values=False)
    assert_same(pair)
    assert_allclose(*(k.epsilon for k in pair))
    ours = samplets.pykrige.OrdinaryKriging(*data, "linear", [1.0, 0.0])
    with pytest.warns(UserWarning, match="repeat"):
        assert ours.execute("points", X[0], Y[0])[0] == pytest.approx(V[0] + 0.5)
    near = ours.execute("points", X[0] + 1e-6, Y[0], backend="loop", n_closest_points=6)[0]
    assert near == pytest.approx(V[0] + 0.5, abs=1e-3)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[6], MODELS[7]], ids=lambda m: m[0])
def test_beyond_the_dense_solver(model, monkeypatch):
    monkeypatch.setattr(_kriging, "_DENSE_AT_ONCE", 0)
    make = samplets.GaussianProcess
    monkeypatch.setattr(_kriging, "GaussianProcess", lambda *a, **k: make(*a, "cg", **k))
    x = 10 * tracks(1200)
    pair = both("OrdinaryKriging", *model, data=(*x.T, field(x / 10)))
    ours, theirs = (k.execute("grid", XS, YS) for k in pair)
    assert_allclose(ours[0], theirs[0], atol=1e-5)
    assert_allclose(ours[1], theirs[1], rtol=0.04)


def test_statistics_of_many_points_come_from_neighbours(monkeypatch):
    monkeypatch.setattr(_bordered, "_EXACT_STATISTICS", 60)
    x = tracks(200)
    ours, theirs = both("UniversalKriging", "linear", [1.0, 0.01], data=(*x.T, field(x)))
    assert_allclose(ours.sigma, theirs.sigma, rtol=5e-3)
    assert_allclose(ours.epsilon, theirs.epsilon, atol=0.05)


def test_changes_take_effect_and_it_pickles(capsys):
    pair = both("OrdinaryKriging", "linear", [1.0, 0.1], enable_statistics=True)
    assert_same(pair)
    for k in pair:
        k.variogram_model_parameters[1] = 0.5
    assert_same(pair)
    for k in pair:
        k.Z = 2 * V
    assert_same(pair)
    assert_same([pickle.loads(pickle.dumps(pair[0])), pair[1]])
    pair[0].print_statistics()
    assert "Q2 = " in capsys.readouterr().out


@pytest.mark.parametrize("direction", [(1, 0), (0.8, 0.6), (1e-3, 1)])
def test_dependent_drift_terms_are_left_out_of_the_dense_solve(direction):
    x, y = (np.outer(X, direction) * 100 + [5e5, 5e6]).T
    built_in, custom = (
        samplets.pykrige.UniversalKriging(x, y, V, *model, drift_terms=["regional_linear"]).execute(
            "points", x[:5] + 5, y[:5] + 5
        )[0]
        for model in (
            ("exponential", {"psill": 1, "range": 300, "nugget": 0.1}),
            ("custom", [0.1], lambda p, d: p[0] - np.expm1(-d / 100)),
        )
    )
    assert_allclose(custom, built_in, atol=1e-5)


def test_repeated_points_are_averaged_in_the_dense_solve():
    lon, lat, values = np.r_[36 * X, 36 * X[:5]], 16 * np.r_[Y, Y[:5]] - 80, np.r_[V, V[:5] + 0.1]
    options = {"data": (lon, lat, values), "coordinates_type": "geographic", "pseudo_inv": True}
    pair = both("OrdinaryKriging", "power", [1, 1.5, 0], **options)
    assert_allclose(*(k.execute("points", XS, XS)[0] for k in pair), atol=1e-4)


def test_a_lazy_result_keeps_the_variogram_that_it_was_made_with():
    kriging = samplets.pykrige.OrdinaryKriging(X, Y, V, "linear", [1.0, 0.1])
    lazy, exact = samplets.dask.evaluate(kriging, np.c_[XS, XS]), kriging.execute("points", XS, XS)
    kriging.update_variogram_model("spherical", [1, 1, 0.5])
    assert_allclose(lazy.compute(), exact[0])


def test_switches_and_plots(capsys, monkeypatch):
    plt.switch_backend("agg")
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gca().lines[0].get_ydata()))
    ours, theirs = both("OrdinaryKriging", "linear", [1.0, 0.1], enable_statistics=True)
    assert_allclose(ours.get_epsilon_residuals(), theirs.get_epsilon_residuals(), atol=1e-7)
    ours.plot_epsilon_residuals()
    assert_allclose(shown.pop(), theirs.epsilon, atol=1e-7)
    ours.switch_verbose()
    ours.switch_plotting()
    ours.update_variogram_model("linear", [2.0, 0.1])
    assert "slope: 2.0" in capsys.readouterr().out
    assert_allclose(shown.pop(), theirs.semivariance)
    plt.close("all")


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.OrdinaryKriging(X, Y, V, "cubic"),
        lambda m: m.OrdinaryKriging(X, Y, V, "custom", [1]),
        lambda m: m.OrdinaryKriging(X, Y, V, "custom", None, max),
        lambda m: m.OrdinaryKriging(X, Y, V, "custom", {"a": 1}, max),
        lambda m: m.OrdinaryKriging(X, Y, V, "power", [1, 2]),
        lambda m: m.OrdinaryKriging(X, Y, V, "linear", (1, 2)),
        lambda m: m.OrdinaryKriging(X, Y, V, "spherical", {"range": 1, "nugget": 0}),
        lambda m: m.OrdinaryKriging(X, Y, V, exact_values=1),
        lambda m: m.OrdinaryKriging(X, Y, V, pseudo_inv_type="svd"),
        lambda m: m.OrdinaryKriging(X, Y, V, coordinates_type="polar"),
        lambda m: m.OrdinaryKriging(X, Y, V, coordinates_type="geographic", anisotropy_scaling=2),
        lambda m: m.OrdinaryKriging(X, Y, V, gstools.Gaussian(3)),
        lambda m: m.OrdinaryKriging(X, Y, V, gstools.Gaussian(latlon=True)),
        lambda m: m.OrdinaryKriging(X, Y[1:], V),
        lambda m: m.OrdinaryKriging(X, Y, 0 * V),
        lambda m: m.OrdinaryKriging(X, Y, V).execute("mesh", XS, YS),
        lambda m: m.OrdinaryKriging(X, Y, V).execute("masked", XS, YS),
        lambda m: m.OrdinaryKriging(X, Y, V).execute("masked", XS, YS, np.eye(2)),
        lambda m: m.OrdinaryKriging(X, Y, V).execute("points", XS, YS),
        lambda m: m.OrdinaryKriging(X, Y, V).execute("grid", XS, YS, backend="gpu"),
        lambda m: m.OrdinaryKriging(X, Y, V).execute("grid", XS, YS, None, "loop", 1),
        lambda m: m.UniversalKriging(X, Y, V, drift_terms=["point_log"]),
        lambda m: m.UniversalKriging(X, Y, V, drift_terms=["external_Z"]),
        lambda m: m.UniversalKriging(X, Y, V, drift_terms=["functional"]),
        lambda m: m.UniversalKriging(X, Y, V, drift_terms=["specified"], specified_drift=Z),
        lambda m: m.UniversalKriging(X, Y, V, drift_terms=["specified"], specified_drift=[XS]),
        lambda m: m.UniversalKriging(X, Y, V).execute("points", X, Y, specified_drift_arrays=[Z]),
    ],
)
def test_errors_are_of_the_same_kind(call):
    kinds = []
    for module in samplets.pykrige, pykrige:
        with pytest.raises((ValueError, TypeError, KeyError, OSError, Warning)) as caught:
            call(module)
        kinds.append(caught.type)
    assert kinds[0] is kinds[1]

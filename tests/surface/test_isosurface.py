import pickle

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import label
from scipy.spatial.distance import cdist

import samplets
from meshes import euler, pieces, rim, sphere, volume
from samplets.kernels import Custom, Exponential, Linear, Matern, Spherical, ThinPlate

CUBE = [[0, 0, 0], [1, 1, 1]]
X = np.random.default_rng(0).random((1500, 3))
BALL = np.linalg.norm(X - 0.5, axis=1) - 0.3


@pytest.fixture(scope="module")
def ball():
    return samplets.Interpolator(X, BALL, ThinPlate())


def assert_on_level(mesh, values, slopes, level, spacing):
    size = np.linalg.norm(slopes, axis=1)
    assert (np.abs(values - level) <= 0.01 * spacing * size).all()
    assert np.quantile(np.linalg.norm(slopes / size[:, None] - mesh.normals, axis=1), 0.99) < 0.03


def test_a_ball_agrees_with_the_dense_interpolant(ball):
    mesh = ball.isosurface(0.05, 0.02)
    assert euler(mesh) == 2
    assert volume(mesh) == pytest.approx(4 / 3 * np.pi * 0.35**3, rel=0.005)
    dense = RBFInterpolator(X, BALL)
    assert np.abs(dense(mesh.vertices) - 0.05).max() < 0.01 * 0.02
    assert np.linalg.norm((mesh.vertices - 0.5) / 0.35 - mesh.normals, axis=1).max() < 0.05


@pytest.mark.parametrize("offset", [0, [5e5, 7e6, -300]])
def test_drill_holes_on_the_lattice(offset):
    rng = np.random.default_rng(1)
    collars, dips = rng.random((120, 1, 3)) * [400, 400, 0], rng.normal(0, 0.2, (120, 1, 3))
    x = (collars + np.arange(0, 300, 2.0)[:, None] * (dips + np.array([0, 0, -1]))).reshape(-1, 3)
    ring = np.hypot(np.hypot(x[:, 0] - 200, x[:, 1] - 200) - 110, x[:, 2] + 150) - 50
    f = samplets.Interpolator(np.r_[x, x[:99]] + offset, np.r_[ring, ring[:99]], Linear())
    mesh = f.isosurface(0, 3.0)
    assert (pieces(mesh), euler(mesh)) == (1, 0)
    assert_on_level(mesh, *f(mesh.vertices, return_gradient=True), 0, 3.0)
    some = mesh.vertices[::100] - offset
    exact = f.trend_coefficients[0] - cdist(some, np.r_[x, x[:99]]) @ f.coefficients
    assert np.abs(exact).max() < 0.01 * 3.0


@pytest.mark.parametrize(
    "kernel",
    [
        Matern(1.5, [0.9, 0.5, 0.3], rotation=np.linalg.qr(X[:3])[0]),
        2 * Exponential(0.5).on(2, 0) + Matern(2.5, 0.4) + 0.1 * Exponential(1.0).on(1),
        Matern(1.5, 0.5).on(0, 1) * Matern(1.5, 0.5).on(2),
        Spherical(0.8),
        Custom(lambda x, y: np.exp(-cdist(x, y))),
    ],
    ids=["rotated", "sum", "product", "spherical", "custom"],
)
def test_any_kernel(kernel):
    n = 600 if isinstance(kernel, Custom) else 1500
    f = samplets.Interpolator(X[:n], BALL[:n], kernel, 1e-6, degree=1)
    spacing = 0.06 if n == 600 else 0.02
    mesh = f.isosurface(0, spacing)
    assert euler(mesh) == 2
    if n == 600:  # it has no gradient, but its built-in twin has
        f = samplets.Interpolator(X[:n], BALL[:n], Exponential(), 1e-6, degree=1)
    assert_on_level(mesh, *f(mesh.vertices, return_gradient=True), 0, spacing)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("inside", ["below", "above"])
def test_noise_at_the_nodes_gives_all_pieces_of_a_closed_manifold(seed, inside):
    """Every case of a cube occurs. The third field has nodes on the level."""
    line = np.linspace(0, 1, 14)
    field = np.random.default_rng(seed).normal(size=(14, 14, 14))
    field = np.round(field) if seed == 2 else field
    nodes = np.stack(np.meshgrid(line, line, line, indexing="ij"), axis=-1).reshape(-1, 3)
    f = samplets.Interpolator(nodes, field.ravel(), Linear(), rtol=1e-9)
    mesh = f.isosurface(0, 1 / 13, CUBE, cap=True, inside=inside)
    assert len(rim(mesh)) == 0
    assert 0.3 < volume(mesh) < 0.7
    cut = f.isosurface(0, 1 / 13, CUBE, inside=inside)
    assert np.isin(rim(cut), [0, 1]).any(axis=1).all()
    if seed < 2:
        body = field < 0 if inside == "below" else field > 0
        assert len(cut.vertices) == sum(np.diff(body, axis=a).sum() for a in range(3))
        # Inside nodes join across the diagonals of faces, and outside ones only along edges.
        joined = np.abs(np.indices((3, 3, 3)) - 1).sum(axis=0) <= 2
        hollows = label(~np.pad(body, 1))[1] - 1
        assert pieces(mesh) == label(body, joined)[1] + hollows


def test_caps(ball):
    half = [[0.5, 0, 0], [1, 1, 1]]
    assert (rim(ball.isosurface(0, 0.02, half))[:, 0] == 0.5).all()
    mesh = ball.isosurface(0, [0.02, 0.03, 0.01], half, cap=True)
    assert euler(mesh) == 2
    assert volume(mesh) == pytest.approx(2 / 3 * np.pi * 0.3**3, rel=0.01)
    full = ball.isosurface(0, 0.02, [[0.4] * 3, [0.6] * 3], cap=True)
    assert (euler(full), volume(full)) == (2, pytest.approx(0.2**3))
    hollow = ball.isosurface(0, 0.02, CUBE, cap=True, inside="above")
    assert euler(hollow) == 4
    assert volume(hollow) == pytest.approx(1 - 4 / 3 * np.pi * 0.3**3, rel=0.002)


def test_small_pieces_are_found_from_their_sites():
    centres = 0.1 + 0.8 * np.random.default_rng(2).random((12, 3))
    shells = (centres[:, None] + 0.008 * sphere(30)).reshape(-1, 3)
    values = np.r_[np.full(12, -0.003), np.full(len(shells), 0.005), np.full(300, 0.02)]
    f = samplets.Interpolator(np.r_[centres, shells, X[:300]], values, Linear())
    mesh = f.isosurface(0, 0.001, CUBE)
    assert (pieces(mesh), euler(mesh)) == (12, 24)


def test_cost_follows_the_area():
    """The grid has 10¹⁵ nodes."""
    f = samplets.Interpolator(X, BALL, Linear())
    assert euler(f.isosurface(0, 0.02, [[-1000] * 3, [1000] * 3])) == 2


@pytest.mark.parametrize("level", [-5, 5])
def test_no_crossing_gives_an_empty_mesh(ball, level):
    assert (
        len(ball.isosurface(level, 0.1, cap=True, inside="below" if level < 0 else "above").faces)
        == 0
    )
    mesh = ball.isosurface(level)
    assert mesh.vertices.shape == mesh.faces.shape == mesh.normals.shape == (0, 3)
    flat = samplets.Interpolator(X[:50], np.zeros(50), Linear())
    assert len(flat.isosurface(0).faces) == 0


def test_a_model_that_fades_to_the_level_warns():
    x = sphere(1500) * np.random.default_rng(0).uniform(0.9, 1.1, (1500, 1))
    f = samplets.Interpolator(x, np.linalg.norm(x, axis=1) - 1, Exponential(0.02))
    with pytest.warns(samplets.AccuracyWarning, match="flat at this level"):
        f.isosurface(0, 0.1, [[-4] * 3, [4] * 3])


def test_other_models():
    x, y, kernel = X[:500], BALL[:500], Matern(1.5, 0.5)
    two = np.c_[y + 9, 1e-8 * y]
    for mesh in (
        samplets.GaussianProcess(x, y, kernel, 1e-6, 0).isosurface(0, 0.05, CUBE),
        samplets.GaussianProcess(x, two, kernel, 1e-6, 0).isosurface(0, 0.05, CUBE, column=1),
        samplets.RBFInterpolator(x, y).isosurface(0, 0.05, CUBE),
        samplets.basis_pursuit(x, y, [kernel, Exponential(0.3)], 1e-3).isosurface(0, 0.05, CUBE),
    ):
        assert euler(mesh) == 2
        assert np.abs(np.linalg.norm(mesh.vertices - 0.5, axis=1) - 0.3).max() < 0.02


def test_threads_do_not_change_it_and_it_is_saved(ball, tmp_path):
    mesh = ball.isosurface(spacing=0.03)
    before = samplets.get_num_threads()
    samplets.set_num_threads(1 if before > 1 else 2)
    try:
        again = ball.isosurface(spacing=0.03)
    finally:
        samplets.set_num_threads(before)
    samplets.save(tmp_path / "mesh", mesh)
    for other in again, samplets.load(tmp_path / "mesh"), pickle.loads(pickle.dumps(mesh)):
        for name, array in vars(other).items():
            np.testing.assert_allclose(array, getattr(mesh, name), atol=1e-9)
            assert array.flags.c_contiguous and array.flags.writeable  # noqa: PT018


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": np.nan}, "level must be finite"),
        ({"spacing": 0}, "spacing must be positive"),
        ({"spacing": -1}, "spacing must be"),
        ({"spacing": [1, 1]}, "one per axis"),
        ({"spacing": 1e-9}, "too fine"),
        ({"bounds": [0, 1]}, r"\(lower, upper\)"),
        ({"bounds": CUBE[::-1]}, "lower < upper"),
        ({"bounds": [[0, 0, 0], [1, 1, np.inf]]}, "bounds must be finite"),
        ({"inside": "left"}, "inside"),
        ({"column": 1}, "column must be from 0 to 0"),
    ],
)
def test_bad_arguments(ball, options, message):
    with pytest.raises(ValueError, match=message):
        ball.isosurface(**options)


def test_unsuitable_models():
    x, y = X[:30], BALL[:30]
    for f, message in (
        (samplets.Interpolator(x[:, :2], y, Linear()), "3 dimensions, got 2"),
        (samplets.Interpolator(x, np.c_[y, y], Linear()), "column="),
        (samplets.Interpolator(x, y, Linear(), covariates=y**2), "covariates"),
        (samplets.Interpolator(x * [1, 1, 0], y, Linear()), "give bounds"),
        (samplets.RBFInterpolator(x, y, neighbors=10), "neighbors"),
    ):
        with pytest.raises(ValueError, match=message):
            f.isosurface()


def test_bounds_and_spacing_may_be_times():
    day, start = np.timedelta64(1, "D"), np.datetime64("1970-01-02")
    f = samplets.Interpolator(X * [1, 1, 86400] + [0, 0, 86400], BALL, Linear([1, 1, 86400]))
    mesh = f.isosurface(
        0, [0.05, 0.05, np.timedelta64(1, "h")], [[0, 0, start], [1, 1, start + day]]
    )
    assert volume(mesh) / 86400 == pytest.approx(4 / 3 * np.pi * 0.3**3, rel=0.03)

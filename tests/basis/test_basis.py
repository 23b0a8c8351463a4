import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import DEGENERATE, clustered, degenerate, field, uniform


def monomials(x, exponents):
    return np.stack([np.prod(x**e, axis=1) for e in exponents], axis=1)


def total_degree(d, below):
    return [e for e in itertools.product(range(below), repeat=d) if sum(e) < below]


def assert_orthogonal(basis):
    t = basis.to_scipy().toarray()
    assert_allclose(t @ t.T, np.eye(len(t)), atol=1e-13)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_tree_halves_the_longest_edge_at_the_median(d):
    x = clustered(1001, d)
    tree = samplets.ClusterTree(x, leaf_size=20)
    assert_array_equal(tree.points, x)
    assert_array_equal(tree.indices(0), np.arange(1001))
    for c in range(tree.n_clusters):
        own = x[tree.indices(c)]
        assert_array_equal(tree.boxes[c], [own.min(0), own.max(0)])
        if tree.level(c) == tree.depth:
            assert len(own) <= 20
            continue
        left, right = tree.indices(2 * c + 1), tree.indices(2 * c + 2)
        assert_array_equal(np.union1d(left, right), tree.indices(c))
        assert abs(len(left) - len(right)) <= 1
        axis = np.ptp(own, axis=0).argmax()
        assert x[left, axis].max() <= x[right, axis].min()


@pytest.mark.parametrize(("d", "moments"), [(1, 1), (1, 8), (2, 1), (2, 4), (2, 7), (3, 3), (6, 2)])
@pytest.mark.parametrize("points", [uniform, clustered])
def test_orthonormal_with_vanishing_moments(points, d, moments):
    x = points(777, d)
    basis = samplets.SampletBasis(x, moments)
    assert_orthogonal(basis)
    exponents = total_degree(d, moments)
    assert basis.n_scaling == len(exponents)
    polynomials = monomials(x, exponents)
    coefficients = basis.transform(polynomials / np.linalg.norm(polynomials, axis=0))
    assert np.abs(coefficients[basis.n_scaling :]).max() < 1e-13


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_geometry(name):
    x = degenerate(name, 900)
    basis = samplets.SampletBasis(x, 3)
    assert_orthogonal(basis)
    polynomials = monomials(x, total_degree(x.shape[1], 3))
    coefficients = basis.transform(polynomials / np.linalg.norm(polynomials, axis=0))
    assert np.abs(coefficients[basis.n_scaling :]).max() < 1e-12


@pytest.mark.parametrize("n", [1, 2, 3, 10, 11, 20, 21, 41])
def test_few_and_coincident_points(n):
    assert_orthogonal(samplets.SampletBasis(uniform(n, 2)))
    assert_orthogonal(samplets.SampletBasis(np.ones((n, 2))))


@pytest.mark.parametrize("shape", [(5000,), (5000, 1), (5000, 3), (5000, 50)])
def test_fast_transform_is_the_sparse_matrix(shape):
    basis = samplets.SampletBasis(uniform(5000, 2))
    t = basis.to_scipy()
    values = np.random.default_rng(1).standard_normal(shape)
    assert_allclose(basis.transform(values), t @ values, atol=1e-13)
    assert_allclose(basis.inverse_transform(values), t.T @ values, atol=1e-13)
    assert t.nnz < 5000 * 10 * (basis.tree.depth + 3)


def test_elements_run_coarse_to_fine_and_live_on_their_support():
    basis = samplets.SampletBasis(uniform(600, 2), 2)
    t = basis.to_scipy().toarray()
    assert np.all(np.diff(basis.levels) >= 0)
    assert basis.levels[-1] == basis.tree.depth
    for i in range(600):
        assert not np.delete(t[i], basis.support(i)).any()
        assert len(basis.support(i)) <= np.ceil(600 / 2 ** basis.levels[i])


def test_coefficients_of_smooth_data_decay_at_the_rate_of_the_moments():
    x = np.linspace(0, 1, 4096)
    basis = samplets.SampletBasis(x, 3)
    c = np.abs(basis.transform(field(x)))
    largest = [c[basis.levels == level].max() for level in (4, 7)]
    assert np.log2(largest[0] / largest[1]) / 3 == pytest.approx(3.5, abs=0.2)


def test_larger_leaves_give_extra_moments():
    x = uniform(3000, 2)
    polynomials = monomials(x, total_degree(2, 5))

    def annihilating(basis):
        return np.abs(basis.transform(polynomials)).max(axis=1) < 1e-13

    extended = samplets.SampletBasis(x, 2, max_vanishing_moments=5)
    assert_orthogonal(extended)
    assert extended.n_scaling == 3
    leaves = set(extended.clusters[extended.levels == extended.tree.depth])
    assert set(extended.clusters[annihilating(extended)]) == leaves
    assert not annihilating(samplets.SampletBasis(x, 2)).any()


def test_dimension_weights_in_twelve_dimensions():
    weights = np.array([1, 1, 2, 2, 3, 3, 4, 4, 4, 4, 4, 4])
    x = uniform(4000, 12) * 8.0 ** (1 - weights)
    exponents = [
        (*e, *6 * [0]) for e in itertools.product(range(4), repeat=6) if weights[:6] @ e <= 3
    ]
    basis = samplets.SampletBasis(x, 4, dimension_weights=weights)
    assert basis.n_scaling == len(exponents) == 18  # of 455 in the isotropic space
    assert np.abs(basis.transform(monomials(x, exponents))[18:]).max() < 1e-12

    def kept(basis):
        c = basis.transform(np.exp(x.sum(axis=1)))
        return np.sum(np.abs(c) > 1e-4 * np.linalg.norm(c))

    assert kept(basis) < 0.7 * kept(samplets.SampletBasis(x, 2))


def test_owns_its_points_and_is_immutable():
    x = uniform(300, 2)
    basis = samplets.SampletBasis(x)
    x[:] = 0
    assert_array_equal(basis.tree.points, uniform(300, 2))
    with pytest.raises(AttributeError):
        basis.levels = None
    with pytest.raises(ValueError, match="read-only"):
        basis.levels[0] = 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"points": np.empty((0, 2))}, "points must not be empty"),
        ({"points": np.empty((5, 0))}, "points must have at least one coordinate"),
        ({"points": np.zeros((5, 2, 2))}, "points must have shape"),
        ({"points": [[0, 1], [np.nan, 2]]}, "points must be finite.* row 1"),
        ({"vanishing_moments": 0}, "vanishing_moments"),
        ({"vanishing_moments": 2.5}, "vanishing_moments must be an integer"),
        ({"points": uniform(100, 30)}, "vanishing_moments = 4 means more than"),
        ({"max_vanishing_moments": 2}, "max_vanishing_moments"),
        ({"dimension_weights": [1, 2, 3]}, "dimension_weights"),
        ({"dimension_weights": [1, 0]}, "dimension_weights"),
        ({"leaf_size": 1}, "leaf_size"),
    ],
)
def test_bad_construction(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        samplets.SampletBasis(**{"points": uniform(50, 2), **arguments})


def test_bad_use():
    basis = samplets.SampletBasis(uniform(50, 2))
    with pytest.raises(ValueError, match="values must have 50 rows"):
        basis.transform(np.ones(49))
    with pytest.raises(ValueError, match="coefficients must be finite"):
        basis.inverse_transform(np.r_[np.inf, np.ones(49)])
    with pytest.raises(ValueError, match="overflows"):
        basis.transform(np.full(50, 1e308))
    with pytest.raises(ValueError, match="i must be between 0 and 49"):
        basis.support(50)

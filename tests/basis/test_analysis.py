import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import samplets
from helpers import clustered, field, relative, uniform

X = uniform(20000, 2)
BASIS = samplets.SampletBasis(X)
RADIUS = np.linalg.norm(X - 0.45, axis=1)
JUMP = field(X) + (RADIUS < 0.3)


@pytest.mark.parametrize("rtol", [0.5, 1e-2, 1e-5, 1e-12])
def test_rtol_is_met_with_the_fewest_coefficients(rtol):
    packed = BASIS.compress(JUMP, rtol=rtol)
    error = relative(packed.reconstruct(), JUMP)
    assert error <= rtol
    assert packed.relative_error == pytest.approx(error, rel=1e-3)
    squares = np.sort((BASIS.to_scipy() @ JUMP) ** 2)
    fewest = np.sum(np.cumsum(squares) > rtol**2 * squares.sum())
    assert fewest <= packed.nnz <= fewest * (1 if rtol > 1e-10 else 1.001)
    assert packed.space_saving == pytest.approx(1 - packed.nnz / 20000)


def test_threshold_and_keep():
    c = BASIS.transform(JUMP)
    large = np.abs(c) >= 1e-3 * np.linalg.norm(JUMP)
    assert_array_equal(BASIS.compress(JUMP, threshold=1e-3).coefficients, c * large)
    assert_array_equal(BASIS.compress(JUMP, keep=large.sum()).coefficients, c * large)
    assert BASIS.compress(JUMP, keep=0).relative_error == 1
    assert BASIS.compress(JUMP, keep=10**9).relative_error == 0


def test_keep_breaks_ties():
    basis = samplets.SampletBasis(np.arange(64.0), 1)
    assert basis.compress(np.tile([1.0, -1.0], 32), keep=5).nnz == 5


def test_columns_of_any_scale_are_thresholded_each_by_itself():
    values = np.c_[1e200 * JUMP, 1e-200 * field(X), np.zeros(20000)]
    packed = BASIS.compress(values, rtol=1e-4)
    singles = [BASIS.compress(column, rtol=1e-4) for column in values.T]
    assert packed.nnz == sum(one.nnz for one in singles)
    assert_allclose(packed.column_errors, [one.relative_error for one in singles])
    assert relative(1e200 * packed.reconstruct()[:, 1], field(X)) <= 1e-4


@pytest.mark.parametrize("points", [uniform, clustered])
@pytest.mark.parametrize("rtol", [1e-1, 1e-3, 1e-9, 0])
def test_adaptive_leaves_partition_the_points_and_meet_rtol(points, rtol):
    x = points(5000, 2)
    values = np.c_[np.abs(x[:, 0] - 0.4), 1e-8 * field(x)]
    basis = samplets.SampletBasis(x)
    tree = basis.adaptive_tree(values, rtol)
    for rebuilt, column in zip(tree.reconstruct().T, values.T, strict=True):
        assert relative(rebuilt, column) <= max(rtol, 1e-14)
    assert_array_equal(np.unique(tree.labels), np.arange(tree.n_leaves))
    for leaf, cluster in enumerate(tree.clusters):
        rows = np.flatnonzero(tree.labels == leaf)
        assert_array_equal(rows, basis.tree.indices(cluster))
        assert_array_equal(tree.boxes[leaf], [x[rows].min(0), x[rows].max(0)])


def test_adaptive_tree_follows_the_modified_energies():
    """The definition, one refinement at a time."""
    size = BASIS.tree.n_clusters
    energy = np.bincount(BASIS.clusters, BASIS.transform(JUMP) ** 2, size)
    for c in range(size - 1, 0, -1):
        energy[(c - 1) // 2] += energy[c]

    def below(c):
        return energy[2 * c + 1 : 2 * c + 3].sum()

    modified = {0: energy[0]}
    while sum(map(below, modified)) > 0.03**2 * energy[0]:
        priority = {c: below(c) * e / (energy[c] + e) for c, e in modified.items()}
        c = max(priority, key=priority.get)
        del modified[c]
        modified[2 * c + 1] = modified[2 * c + 2] = priority[c]
    assert set(BASIS.adaptive_tree(JUMP, 0.03).clusters) == set(modified)


def test_subsample_picks_leaves_evenly_and_points_evenly_within_them():
    tree = BASIS.adaptive_tree(JUMP, 0.05)
    sizes = np.bincount(tree.labels)
    assert sizes.max() >= 16 * sizes.min()
    draws = np.concatenate([tree.subsample(sizes.min(), rng=seed) for seed in range(3000)])
    assert scipy.stats.chisquare(np.bincount(tree.labels[draws])).pvalue > 1e-3
    hits = np.bincount(draws, minlength=20000)[tree.labels == sizes.argmin()]
    assert scipy.stats.chisquare(hits).pvalue > 1e-3


def test_subsample_when_small_leaves_run_out():
    tree = BASIS.adaptive_tree(JUMP, 0.05)
    sizes = np.bincount(tree.labels)
    rows = tree.subsample(14000, rng=1)
    counts = np.bincount(tree.labels[rows])
    assert len(set(rows)) == 14000
    assert np.all(counts[sizes == sizes.min()] == sizes.min())
    assert scipy.stats.chisquare(counts[sizes > 1.5 * counts.max()]).pvalue > 1e-3
    assert_array_equal(np.sort(tree.subsample(20000, rng=2)), np.arange(20000))
    assert_array_equal(rows, tree.subsample(14000, rng=np.random.default_rng(1)))


def test_new_points_are_uniform_in_evenly_picked_boxes():
    tree = BASIS.adaptive_tree(JUMP, 0.08)
    new = tree.sample_points(30000, rng=0)
    lower, upper = tree.boxes.transpose(1, 0, 2)
    inside = np.all((new[:, None] >= lower) & (new[:, None] <= upper), axis=2)
    assert np.all(inside.sum(axis=1) == 1)
    assert scipy.stats.chisquare(inside.sum(axis=0)).pvalue > 1e-3
    leaf = inside.argmax(axis=1)
    within = (new - lower[leaf]) / (upper - lower)[leaf]
    assert scipy.stats.kstest(within.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("clean", "gain"), [(field(X), 8), (JUMP, 2.2)])
def test_denoising(clean, gain):
    noise = 0.1 * np.random.default_rng(3).standard_normal(20000)
    assert BASIS.estimate_noise(clean + noise) == pytest.approx(0.01, rel=0.2)
    for known in None, 0.01:
        left = BASIS.denoise(clean + noise, known) - clean
        assert np.linalg.norm(left) < np.linalg.norm(noise) / gain
    assert relative(BASIS.denoise(clean), clean) < 1e-6
    both = BASIS.denoise(np.c_[clean + noise, 1e9 * (clean + noise)])
    assert_allclose(both[:, 1] / 1e9, both[:, 0], atol=1e-9)


@pytest.mark.parametrize("exponent", [0, 1])
def test_smoothness_finds_jumps_and_kinks(exponent):
    values = field(X) + np.where(RADIUS < 0.3, np.abs(0.3 - RADIUS) ** exponent, 0)
    found = BASIS.smoothness(values)
    on, off = np.abs(RADIUS - 0.3) < 0.002, (RADIUS > 0.4)
    assert np.median(found[on]) == pytest.approx(exponent, abs=0.35)
    assert np.mean(found[off] > 3) > 0.98
    assert_allclose(BASIS.detect_features(values), 1 - found / 4)


@pytest.mark.parametrize("constant", [0.0, 7.0])
@pytest.mark.parametrize("n", [1, 2, 500])
def test_constant_data_and_few_points(n, constant):
    basis, values = samplets.SampletBasis(uniform(n, 2)), np.full(n, constant)
    packed, tree = basis.compress(values, rtol=1e-10), basis.adaptive_tree(values, 1e-10)
    assert packed.nnz == (constant != 0)
    assert tree.n_leaves == 1
    assert packed.relative_error < 1e-14
    for result in packed.reconstruct(), tree.reconstruct(), basis.denoise(values):
        assert_allclose(result, values, atol=1e-13)
    assert not basis.detect_features(values).any()
    assert_array_equal(np.sort(tree.subsample(n)), np.arange(n))
    assert tree.sample_points(0).shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: BASIS.compress(JUMP, rtol=0.1, keep=5), "only one of"),
        (lambda: BASIS.compress(JUMP, rtol=-1), "rtol"),
        (lambda: BASIS.compress(JUMP, threshold=np.nan), "threshold"),
        (lambda: BASIS.compress(JUMP, keep=-1), "keep"),
        (lambda: BASIS.adaptive_tree(JUMP[1:]), "values must have 20000 rows"),
        (lambda: BASIS.adaptive_tree(JUMP).subsample(20001), "n must be between 0 and the 20000"),
        (lambda: BASIS.adaptive_tree(JUMP).sample_points(-1), "n must not be negative"),
        (lambda: BASIS.denoise(JUMP, noise=-1), "noise"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_an_rtol_of_one_or_more_is_explained():
    with pytest.warns(UserWarning, match="as large as the values"):
        assert BASIS.compress(JUMP, 5).nnz == 0


def test_copied_rows_count_once():
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.repeat(np.arange(len(X)), rng.integers(1, 7, len(X))))
    copied, noisy = samplets.SampletBasis(X[rows]), field(X) + 0.1 * rng.standard_normal(len(X))
    assert copied.estimate_noise(noisy[rows]) == pytest.approx(0.01, rel=0.1)
    assert np.std(copied.denoise(noisy[rows]) - field(X)[rows]) < 0.02
    assert_allclose(
        copied.detect_features(JUMP[rows]), BASIS.detect_features(JUMP)[rows], atol=1e-3
    )


def test_repeated_readings_all_count():
    x = np.repeat(X[:200], 100, axis=0)
    noisy = field(x) + 0.1 * np.random.default_rng(0).standard_normal(len(x))
    basis = samplets.SampletBasis(x)
    assert basis.estimate_noise(noisy) == pytest.approx(0.01, rel=0.1)
    assert np.std(basis.denoise(noisy) - field(x)) < 0.02


def test_counts_that_agree_by_chance_all_count():
    counts = np.random.default_rng(0).poisson(0.3, 10_000)
    clean = samplets.SampletBasis(np.repeat(X[:5000], 2, axis=0)).denoise(counts)
    assert clean.mean() == pytest.approx(counts.mean())


@pytest.mark.parametrize("fill", [1e30, -3.4e38])
def test_a_fill_value_does_not_move_the_estimate_of_the_noise(fill):
    noisy = np.r_[fill, 0.1 * np.random.default_rng(0).standard_normal(len(X) - 1)]
    assert BASIS.estimate_noise(noisy) == pytest.approx(0.01, rel=0.1)


def test_noise_is_estimated_on_the_whole_domain():
    x = np.linspace(0, 1, 4000)
    noisy = np.where(x < 0.5, 1, 0.1) * np.random.default_rng(0).standard_normal(4000)
    for side in 1, -1:  # the median of that mixture of normals gives 0.0525
        assert samplets.SampletBasis(side * x).estimate_noise(noisy) == pytest.approx(0.0525, 0.2)
    for width in 0.035, 0.02:
        peak = np.exp(-((x / width) ** 2))
        assert_allclose(samplets.SampletBasis(x).denoise(peak), peak, atol=1e-12)

#include "testing.hpp"

namespace testing {
namespace {

void basis_is_orthogonal_and_annihilates_cubics() {
  for (const Index d : {1, 2, 3}) {
    const Matrix x = uniform(1500, d);
    const Matrix values = uniform(1500, 3, 1);
    const SampletBasis basis(x, 4);
    const Matrix c = basis.transform(values);
    check_close(c.transpose() * c, values.transpose() * values, 1e-13, "inner products");
    check_close(basis.inverse_transform(c), values, 1e-13, "the round trip");
    check_close(basis.to_sparse() * values, c, 1e-13, "the sparse transform");
    const Vector cubic = x.col(0).cwiseAbs2().cwiseProduct(x.col(d - 1));
    check(basis.transform(cubic).bottomRows(1500 - basis.n_scaling()).norm() < 1e-12, "moments");
  }
}

void thresholding_and_trees_meet_rtol() {
  const Matrix x = uniform(5000, 2);
  const Vector values = field(x);
  const SampletBasis basis(x);
  const CompressedData packed(basis, values, 1e-3);
  check_close(packed.reconstruct(), values, 1e-3, "thresholding");
  check(packed.nnz() < 250, "smooth data compress");

  const AdaptiveTree tree(basis, values, 1e-3);
  check_close(tree.data().reconstruct(), values, 1e-3, "the adaptive tree");
  IndexVector rows = tree.subsample(5000, 0);
  std::sort(rows.begin(), rows.end());
  check(rows == IndexVector::LinSpaced(5000, 0, 4999), "a full subsample is a permutation");

  const Vector noise = 0.2 * (uniform(5000, 1, 2).array() - 0.5);
  check((denoise(basis, values + noise) - values).norm() < 0.3 * noise.norm(), "denoising");
  check(detect_features(basis, values).mean() < 0.2, "smooth data have no features");
}

}  // namespace

void test_analysis() {
  basis_is_orthogonal_and_annihilates_cubics();
  thresholding_and_trees_meet_rtol();
}

}  // namespace testing

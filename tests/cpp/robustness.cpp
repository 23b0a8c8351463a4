#include "samplets/storage/basis_records.hpp"
#include "samplets/storage/model_records.hpp"
#include "testing.hpp"

namespace testing {
namespace {

/// Scattered points, a line, a coarse grid with repeats, a constant axis, or an outlier.
Matrix degenerate(unsigned seed) {
  const std::array<Index, 7> sizes{1, 2, 3, 21, 65, 170, 330};
  Matrix x = uniform(sizes[seed % 7], 1 + seed % 3, seed);
  if (seed % 5 == 1) x = x.col(0).replicate(1, x.cols()).eval();
  if (seed % 5 == 2) x = (4 * x).array().floor();
  if (seed % 5 == 3) x.col(0).setConstant(5e6);
  if (seed % 5 == 4) x.row(0).setConstant(1e6);
  return x;
}

void degenerate_geometry() {
  const kernels::Exponential kernel(length_scale);
  for (unsigned seed = 0; seed < 35; ++seed) {
    const Matrix x = degenerate(seed);
    const Matrix values = uniform(x.rows(), 1, seed + 99);
    const Matrix k = exponential(x, x);
    const std::string name = "seed " + std::to_string(seed);
    const SampletBasis basis(x);
    const SampletMatrix a = compress_kernel(kernel, basis, 1e-7);
    check_close(basis.inverse_transform(a * basis.transform(values)), k * values, 1e-6, name);
    InterpolatorOptions options;
    options.smoothing = 0.01;
    options.solver = seed % 2 == 0 ? Solver::cg : Solver::cholesky;
    check_close(Interpolator(x, values, kernel, options)(x),
                k * dense_factor(x, 0.01).solve(values), 1e-5, name);
  }
}

void bad_input_is_named() {
  const Matrix x = uniform(50, 2);
  Matrix broken = x;
  broken(7, 1) = std::nan("");
  const kernels::Exponential kernel;
  check_throws([&] { SampletBasis(broken).size(); }, "row 7");
  check_throws([&] { SampletBasis(Matrix(0, 2)).size(); }, "points");
  check_throws([&] { SampletBasis(x, 0).size(); }, "vanishing_moments");
  check_throws([&] { kernels::Matern(1.5, -1.0).min_degree(); }, "length_scale");
  check_throws([&] { Interpolator(x, uniform(49, 1), kernel).dimension(); }, "values");
  check_throws([&] { Interpolator(x, field(x), kernel)(uniform(3, 3)); }, "coordinates");
}

/// Changes or shortens one array. The record must be refused, or else be safe to use.
void use_damaged(const detail::Record& whole,
                 const std::function<void(const detail::Record&)>& use) {
  detail::Random random(1);
  int refused = 0;
  for (int round = 0; round < 150; ++round) {
    detail::Record record = whole;
    auto& entry = std::next(record.begin(), random.below(detail::length(record)))->second;
    if (auto* numbers = std::get_if<IndexVector>(&entry)) {
      (*numbers)[random.below(numbers->size())] += random.below(9) - 4 + (round % 3 == 0 ? 999 : 0);
    } else if (auto* values = std::get_if<Matrix>(&entry)) {
      *values = Matrix(values->topRows(random.below(values->rows())));
    }
    try {
      use(record);
    } catch (const std::invalid_argument&) {
      ++refused;
    }
  }
  check(refused > 50, "damage is noticed");
}

void damaged_records() {
  using detail::Record;
  const Matrix x = uniform(90, 2);
  const kernels::Exponential kernel(length_scale);
  const SampletBasis basis(x, 2);
  use_damaged(detail::to_record(basis),
              [&](const Record& r) { detail::restore_basis(r).transform(x); });
  use_damaged(detail::to_record(AdaptiveTree(basis, x)),
              [&](const Record& r) { detail::restore_adaptive(r, basis).data().reconstruct(); });
  use_damaged(detail::to_record(compress_kernel(kernel, basis)),
              [&](const Record& r) { detail::restore_matrix(r, basis).apply(x); });
  use_damaged(detail::to_record(Interpolator(x, x, kernel)),
              [&](const Record& r) { detail::restore_interpolator(r, kernel)(x); });
}

}  // namespace

void test_robustness() {
  degenerate_geometry();
  bad_input_is_named();
  damaged_records();
}

}  // namespace testing

#pragma once

#include "samplets/draws/term_sampler.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/linalg/lifting.hpp"

namespace samplets::detail {

/// Exact draws, by the Cholesky factor of the whole covariance.
class DenseSampler final : public TermSampler {
 public:
  DenseSampler(const KernelFunction& kernel, const Matrix& points)
      : factor_(points.rows(), points.rows()) {
    Matrix covariance = kernel_block(kernel, points, points);
    require_finite_kernel(covariance);
    if (kernel.min_degree() >= 0)
      make_definite(covariance, Trend(points, kernel.min_degree()).basis(), 0);
    if (!lifted_cholesky(covariance, factor_, 0, 0)) throw_indefinite_kernel();
    factor_.triangularView<Eigen::StrictlyUpper>().setZero();
  }

  const char* method() const override { return "dense"; }
  Index batch() const override { return 256; }

  Matrix draw(std::uint64_t seed, Index first, Index count) override {
    constexpr Index panel = 128;
    const Matrix noise = white_noise(factor_.rows(), seed, first, count);
    Matrix draws(factor_.rows(), count);
    parallel_ranges(factor_.rows(), panel, [&](Index row, Index rows) {
      multiply(draws.middleRows(row, rows), factor_.block(row, 0, rows, row + rows),
               noise.topRows(row + rows));
    });
    return draws;
  }

 private:
  Matrix factor_;
};

}  // namespace samplets::detail

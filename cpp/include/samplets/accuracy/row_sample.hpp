#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/core/random.hpp"
#include "samplets/kernels/direct_sums.hpp"

namespace samplets::detail {

/// Rows of a kernel matrix for an exact check. Errors gather in few rows, which an even sample
/// misses, so those at risk are more likely or certain to be drawn. Each counts by the reciprocal
/// of its chance, and so sums of squares stay unbiased (Horvitz and Thompson).
class RowSample {
 public:
  /// About `count` of the targets x, which are in the order of a tree, for the sources y. `sizes`
  /// has a column per target, of what errors are likely to follow.
  RowSample(const KernelFunction& kernel, const Points& x, const Points& y, const Matrix& sizes,
            Index count, std::uint64_t seed) {
    const Vector metric = kernel.metric(x.cols());
    const double risky = tuning::risky_share * real(count);
    Vector chance =
        Vector::Constant(x.rows(), x.rows() <= count ? 1 : (real(count) - risky) / real(x.rows()));
    Random random(seed);
    if (x.rows() > count) {
      add_in_proportion(chance, isolation(x, metric), risky / 2);
      add_in_proportion(chance, shares(sizes), risky / 2);
      add_extremes(chance, x, metric);
      if (x.cols() > 1 && kernel.has_ridges())
        add_ridges(chance, kernel, x,
                   select_rows(y, random.stratified(y.rows(), tuning::ridge_sources)));
    }
    double next = random.uniform();
    for (Index i = 0; i < x.rows(); ++i) {
      if (chance[i] < 1) {
        next -= chance[i];
        if (next >= 0) continue;
        next += 1;
      }
      rows_.push_back(i);
      weights_.push_back(1 / std::sqrt(std::min(chance[i], 1.0)));
    }
  }

  const std::vector<Index>& rows() const { return rows_; }

  /// For each row of `sampled`, which has a column per drawn row, the norm over all of them.
  Vector norms(Matrix sampled) const {
    for (Index i = 0; i < sampled.cols(); ++i) sampled.col(i) *= weights_[i];
    return sampled.rowwise().stableNorm();
  }

 private:
  /// The distance to the nearer neighbour in the order, passing over copies.
  static Vector isolation(const Points& x, const Vector& metric) {
    const Index gaps = x.rows() - 1;
    Vector squares = Vector::Zero(gaps);
    for (Index a = 0; a < x.cols(); ++a)
      squares += (metric[a] * (x.col(a).tail(gaps) - x.col(a).head(gaps))).cwiseAbs2();
    Vector nearer = Vector::Constant(x.rows(), 1e300);
    for (Index i = 0; i < gaps; ++i) nearer[i + 1] = squares[i] > 0 ? squares[i] : nearer[i];
    double after = 1e300;
    for (Index i = gaps - 1; i >= 0; --i) {
      after = squares[i] > 0 ? squares[i] : after;
      nearer[i] = std::min(nearer[i], after);
    }
    return nearer.cwiseSqrt();
  }

  /// Each column's shares of the rows' sums of squares, added up.
  static Vector shares(const Matrix& sizes) {
    const Vector totals = row_dots(sizes, sizes).cwiseMax(1e-300).cwiseInverse();
    return product(Matrix(sizes.cwiseAbs2()).transpose(), totals);
  }

  /// Makes the riskiest rows certain, and shares out `count` draws among the rest. What a row that
  /// becomes certain does not need goes to the others.
  static void add_in_proportion(Vector& chance, Vector risk, double count) {
    for (Index i = 0, row = 0; i < tuning::riskiest_rows; ++i) {
      risk.maxCoeff(&row);
      chance[row] = 1;
      risk[row] = 0;
    }
    for (int pass = 0; pass < 8; ++pass) {
      const double certain = risk.sum() / count;
      if (!(certain > 0 && certain < infinity)) return;
      if (pass == 7 || risk.maxCoeff() < 2 * certain) {
        chance += risk / certain;
        return;
      }
      risk = risk.cwiseMin(certain);
    }
  }

  /// Interpolation errs most at the ends of a box.
  static void add_extremes(Vector& chance, const Points& x, const Vector& metric) {
    for (Index a = 0, seen = 0; a < x.cols() && seen < 3; ++a) {
      if (metric[a] == 0) continue;
      const double* column = x.col(a).data();
      const auto [least, most] = std::minmax_element(column, column + x.rows());
      chance[least - column] = chance[most - column] = 1;
      ++seen;
    }
  }

  /// For each source, the distant target that feels it most: that is where a ridge would reach.
  static void add_ridges(Vector& chance, const KernelFunction& kernel, const Points& x,
                         const Matrix& sources) {
    const Vector metric = kernel.metric(x.cols());
    std::vector<Index> found(sources.rows());
    parallel_for(sources.rows(), [&](Index j) {
      Vector squares = Vector::Zero(x.rows());
      for (Index a = 0; a < x.cols(); ++a)
        squares.array() += (metric[a] * (x.col(a).array() - sources(j, a))).square();
      const Matrix felt = kernel_block(kernel, x, sources.middleRows(j, 1));
      const double distant = 0.01 * squares.mean();
      double largest = 0;
      for (Index i = 0; i < x.rows(); ++i) {
        if (squares[i] > distant && std::abs(felt(i)) > largest)
          std::tie(found[j], largest) = std::pair{i, std::abs(felt(i))};
      }
    });
    for (const Index i : found) chance[i] = 1;
  }

  std::vector<Index> rows_;
  std::vector<double> weights_;
};

}  // namespace samplets::detail

#pragma once

#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/factor.hpp"
#include "samplets/sums/summed_term.hpp"

namespace samplets::detail::tuning {

/// A direct entry of the kernel takes as long as so many multiplications in a matrix product. A
/// Kronecker product is taken up to the second number of entries for each point, which is about
/// what a lattice takes. [surveys, cliffs; speed]
inline constexpr double multiplications_per_entry = 12;
inline constexpr double kronecker_entries = 300;

/// The numbers that its matrices may hold: for each point, and for any points. [memory]
inline constexpr double kronecker_numbers_per_point = 30;
inline constexpr double kronecker_numbers = 2e7;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A product of factors on two sets of axes, between points that fill much of a table, as the
/// readings of fixed stations at common times do.
///
/// With the weights in a table W of stations by times, the sums are the table A W Bᵀ, where A is
/// the kernel's matrix between the stations and B that between the times. That is exact.
class KroneckerTerm final : public SummedTerm {
 public:
  /// Null if the term or the points do not suit. Without `targets`, they are the sources.
  static std::unique_ptr<const SummedTerm> make(const KernelTerm& term, const Points& sources,
                                                const Points* targets) {
    auto made = std::make_unique<KroneckerTerm>();
    if (!made->split(term, sources.cols())) return nullptr;
    for (Mode& mode : made->modes_) {
      mode.sides[1] = distinct(sources, mode.axes);
      mode.sides[0] = targets != nullptr ? distinct(*targets, mode.axes) : mode.sides[1];
    }
    const double points = real(sources.rows() + (targets != nullptr ? *targets : sources).rows());
    const double rows = std::max(made->count(0, 0), made->count(0, 1));
    const double columns = std::max(made->count(1, 0), made->count(1, 1));
    const double numbers = made->count(0, 0) * made->count(0, 1) +
                           made->count(1, 0) * made->count(1, 1) + 2 * rows * columns;
    if (made->work(1) > tuning::kronecker_entries * points / 2 ||
        numbers > tuning::kronecker_numbers + tuning::kronecker_numbers_per_point * points)
      return nullptr;
    for (Mode& mode : made->modes_) evaluate(mode);
    made->modes_[1].matrix *= term.weight();
    return made;
  }

  SumMethod method() const override { return SumMethod::kronecker; }

  std::vector<Index> target_order() const override {
    return all_axes(length(modes_[0].sides[0].index));
  }

  double work(Index columns) const override {
    return real(columns) * count(0, 0) * count(1, 1) * (count(0, 1) + count(1, 0)) /
           tuning::multiplications_per_entry;
  }

  Add to_goal(const Matrix& /*weights*/, double /*value*/, const Vector& /*slopes*/,
              simd::Digits /*digits*/) const override {
    return [this](const Matrix& weights, bool transposed, Matrix& sums) {
      for (Index row = 0; row < weights.rows(); ++row) add(weights, row, transposed, sums);
    };
  }

 private:
  /// The points that differ along some axes, and for each of all points its row among them.
  struct Distinct {
    Matrix points;
    std::vector<Index> index;
  };

  /// The rows of the table, or its columns.
  struct Mode {
    std::vector<FactorPointer> factors;
    Vector axes;                    ///< 1 for those that the factors use
    std::array<Distinct, 2> sides;  ///< of the targets and the sources
    Matrix matrix;
  };

  static constexpr Index panel = 64;

  double count(std::size_t mode, std::size_t side) const {
    return real(modes_[mode].sides[side].points.rows());
  }

  /// The factors on the same axes as the first go into one mode, and all others into the second.
  bool split(const KernelTerm& term, Index width) {
    for (Mode& mode : modes_) mode.axes = Vector::Zero(width);
    for (const FactorPointer& factor : term.factors) {
      const std::vector<Index>& columns = factor->map().columns();
      Mode& mode = modes_[columns == term.factors[0]->map().columns() ? 0 : 1];
      mode.factors.push_back(factor);
      for (const Index a : columns) mode.axes[a] = 1;
    }
    return !modes_[1].factors.empty() && modes_[0].axes.dot(modes_[1].axes) == 0;
  }

  static Distinct distinct(const Points& points, const Vector& axes) {
    auto [rows, index] = distinct_rows(points, axes);
    return {select_rows(points, rows), std::move(index)};
  }

  static void evaluate(Mode& mode) {
    const Matrix& x = mode.sides[0].points;
    const Matrix& y = mode.sides[1].points;
    mode.matrix = Matrix::Ones(x.rows(), y.rows());
    parallel_ranges(y.rows(), panel, [&](Index first, Index size) {
      for (const FactorPointer& factor : mode.factors)
        mode.matrix.middleCols(first, size).array() *=
            kernel_block(*factor, x, y.middleRows(first, size)).array();
    });
  }

  /// (A W)ᵀ, so that a second call multiplies along the other mode.
  template <class Dense>
  static Matrix transposed_product(const Dense& a, const Matrix& w) {
    Matrix result(w.cols(), a.rows());
    parallel_ranges(a.rows(), panel, [&](Index first, Index size) {
      multiply(result.middleCols(first, size), w.transpose(),
               a.middleRows(first, size).transpose());
    });
    return result;
  }

  void add(const Matrix& weights, Index row, bool transposed, Matrix& sums) const {
    const std::size_t from = transposed ? 0 : 1;
    const auto cell = [&](Matrix& table, std::size_t side, Index point) -> double& {
      return table(modes_[0].sides[side].index[point], modes_[1].sides[side].index[point]);
    };
    Matrix table =
        Matrix::Zero(modes_[0].sides[from].points.rows(), modes_[1].sides[from].points.rows());
    for (Index i = 0; i < weights.cols(); ++i) cell(table, from, i) += weights(row, i);
    if (transposed) {  // the steps in reverse, so that the tables have the same sizes
      table = transposed_product(modes_[1].matrix.transpose(), table.transpose());
      table = transposed_product(modes_[0].matrix.transpose(), table).transpose();
    } else {
      table = transposed_product(modes_[1].matrix, transposed_product(modes_[0].matrix, table));
    }
    for (Index i = 0; i < sums.cols(); ++i) sums(row, i) += cell(table, 1 - from, i);
  }

  std::array<Mode, 2> modes_;
};

}  // namespace samplets::detail

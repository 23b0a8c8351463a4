#pragma once

#include "samplets/estimation/kernel_family.hpp"

namespace samplets::detail {

/// One kernel of a family, with its derivatives by some of the parameters.
class KernelDerivatives {
 public:
  /// It is multiplied by `factor`. `wanted` ascend, and do not include the noise.
  KernelDerivatives(const KernelFamily& family, const Vector& theta, double factor,
                    std::vector<Index> wanted = {})
      : family_(family), wanted_(std::move(wanted)) {
    std::vector<FactorPointer> factors;
    for (const KernelFamily::Leaf& leaf : family.leaves())
      factors.push_back(leaves_.emplace_back(built(leaf, theta, factor)).factor);
    kernel_ = family.lowered().with(factors);
  }

  KernelPointer kernel() const { return kernel_; }
  const std::vector<Index>& wanted() const { return wanted_; }

  /// Column i of `out` gets the block of derivatives by `wanted()[i]`.
  void differentiate(const Points& x, const Points& y, MatrixMap out) const {
    for (Index number = 0; number < length(leaves_); ++number) {
      const KernelFamily::Leaf& leaf = family_.leaves()[number];
      const Index end = column(leaf.shape() + (leaf.has_shape() ? 1 : 0));
      if (column(leaf.size) == end) continue;
      differentiate_leaf(number, x, y, out);
      const Matrix cofactor = kernel_->cofactor(*leaves_[number].factor, x, y);
      for (Index c = column(leaf.size); c < end && cofactor.size() > 0; ++c)
        MatrixMap(&out(0, c), x.rows(), y.rows()).array() *= cofactor.array();
    }
  }

 private:
  /// The step of the central difference for a shape. Tables of ν have fourteen digits.
  static constexpr double shape_step = 1e-4;

  struct Built {
    FactorPointer factor;
    std::vector<Matrix> bends{};  ///< for each angle, B with the derivative dᵀ B d of s
    std::array<std::shared_ptr<const RadialFunction>, 2>
        beside{};  ///< with a larger and a smaller shape
  };

  /// The column of a parameter if it is wanted, and else that of the next that is.
  Index column(Index i) const {
    return std::lower_bound(wanted_.begin(), wanted_.end(), i) - wanted_.begin();
  }
  bool wants(Index first, Index count = 1) const { return column(first + count) > column(first); }

  Built built(const KernelFamily::Leaf& leaf, const Vector& theta, double factor) const {
    const EstimatedTerm term = family_.term(leaf, theta, factor);
    const auto with_shape = [&](double shape) {
      return leaf.function->with(term.length_scale, shape, leaf.variance());
    };
    Built made{std::make_shared<const KernelFactor>(
        leaf.given->number(),
        leaf.function ? with_shape(term.shape) : leaf.given->shared_primitive(), leaf.axes,
        term.rotation, term.factor * leaf.given->weight())};
    if (leaf.has_shape() && wants(leaf.shape()))
      made.beside = {with_shape(term.shape * std::exp(shape_step)),
                     with_shape(term.shape * std::exp(-shape_step))};
    for (Index i = 0; i < length(leaf.planes); ++i) {
      // The turned coordinates u change by u Tᵀ J T, for the later turns T and the quarter turn J.
      const Matrix later = KernelFamily::turns(leaf, theta, i + 1);
      const Matrix half =
          product(later.row(leaf.planes[i][1]).transpose(), later.row(leaf.planes[i][0]));
      Matrix bend = half - half.transpose();
      for (Index a = 0; a < bend.cols(); ++a)
        bend.col(a) *= 2 * square(made.factor->radial()->scale(a));
      made.bends.push_back(std::move(bend));
    }
    return made;
  }

  /// Of the leaf's weighted block.
  void differentiate_leaf(Index number, const Points& x, const Points& y, MatrixMap out) const {
    const KernelFamily::Leaf& leaf = family_.leaves()[number];
    const Built& made = leaves_[number];
    const double weight = made.factor->weight();
    const AxisMap& axes = made.factor->map();
    const Vector origin = axes.origin(y);
    std::array<Matrix, 2> storage;
    const Points u = axes.view(x, origin, storage[0]);
    const Points v = axes.view(y, origin, storage[1]);
    const auto block = [&](Index i) { return MatrixMap(&out(0, column(i)), x.rows(), y.rows()); };
    if (wants(leaf.size)) {
      made.factor->primitive().evaluate(u, v, block(leaf.size));
      block(leaf.size) *= weight;
    }
    if (made.beside[0]) {
      block(leaf.shape()) =
          weight / (2 * shape_step) *
          (kernel_block(*made.beside[0], u, v) - kernel_block(*made.beside[1], u, v));
    }
    if (!wants(leaf.length(0), leaf.n_lengths + length(leaf.planes))) return;

    SAMPLETS_PER_THREAD(scratch, std::array<Buffer, 2>);
    auto s = scratch[0].matrix(x.rows(), y.rows());
    auto slope = scratch[1].matrix(x.rows(), y.rows());
    made.factor->radial()->slopes(u, v, s, slope);
    if (leaf.n_lengths == 1) {
      block(leaf.length(0)) = -2 * weight * slope.cwiseProduct(s.cwiseMin(1e300));
      return;
    }
    const auto along = [&](Index a, Index b, Index j, double factor) {
      return slope.col(j).array() * (u.col(a).array() - v(j, a)) * (weight * factor) *
             (u.col(b).array() - v(j, b));
    };
    for (Index a = 0; a < leaf.n_lengths; ++a) {
      if (!wants(leaf.length(a))) continue;
      MatrixMap to = block(leaf.length(a));
      for (Index j = 0; j < y.rows(); ++j)
        to.col(j) = along(a, a, j, -2 * square(made.factor->radial()->scale(a)));
    }
    for (Index i = 0; i < length(leaf.planes); ++i) {
      if (!wants(leaf.angle(i))) continue;
      MatrixMap to = block(leaf.angle(i));
      to.setZero();
      for (const auto& [a, b] : leaf.planes) {
        const double factor = made.bends[i](a, b) + made.bends[i](b, a);
        for (Index j = 0; j < y.rows(); ++j) to.col(j).array() += along(a, b, j, factor);
      }
    }
  }

  const KernelFamily& family_;
  std::vector<Index> wanted_;
  std::vector<Built> leaves_;
  std::shared_ptr<const LoweredKernel> kernel_;
};

}  // namespace samplets::detail

#pragma once

#include "samplets/estimation/kernel_family.hpp"

namespace samplets::detail {

/// One kernel of a family, with its derivatives by some of the parameters.
class KernelSlopes {
 public:
  /// It is multiplied by `factor`. `wanted` ascend, and do not include the noise.
  KernelSlopes(const KernelFamily& family, const Vector& theta, double factor,
               std::vector<Index> wanted = {})
      : family_(family), wanted_(std::move(wanted)) {
    leaves_.reserve(family.leaves().size());
    for (const KernelFamily::Leaf& leaf : family.leaves())
      leaves_.push_back(built(leaf, theta, factor));
    kernel_ = joined(family.nodes().back());
  }

  const KernelPointer& kernel() const { return kernel_; }
  const std::vector<Index>& wanted() const { return wanted_; }

  /// Column i of `out` gets the block of derivatives by `wanted()[i]`.
  void differentiate(const Points& x, const Points& y, MatrixMap out) const {
    if (!wanted_.empty()) differentiate(family_.nodes().back(), x, y, out, nullptr);
  }

 private:
  /// The step of the central difference for a shape. Tables of ν have fourteen digits.
  static constexpr double shape_step = 1e-4;

  struct Built {
    KernelPointer plain;  ///< of the turned coordinates, without the size
    std::shared_ptr<const RadialFunction> function;
    double size;
    std::optional<Rotation> rotation;
    Matrix directions;
    std::vector<Matrix> bends;            ///< for each angle, B with the derivative dᵀ B d of s
    std::array<KernelPointer, 2> beside;  ///< with a larger and a smaller shape
  };

  /// The column of a parameter if it is wanted, and else that of the next that is.
  Index column(Index i) const {
    return std::lower_bound(wanted_.begin(), wanted_.end(), i) - wanted_.begin();
  }
  bool wants(Index first, Index count = 1) const { return column(first + count) > column(first); }

  Built built(const KernelFamily::Leaf& leaf, const Vector& theta, double factor) const {
    const EstimatedTerm term = family_.term(leaf, theta, factor);
    Built own{leaf.given,
              nullptr,
              term.factor * family_[leaf.size].given / leaf.variance(),
              term.rotation,
              {},
              {},
              {}};
    if (!leaf.function) return own;
    own.plain = own.function = leaf.function->with(term.length_scale, term.shape);
    if (leaf.has_shape() && wants(leaf.shape())) {
      own.beside = {leaf.function->with(term.length_scale, term.shape * std::exp(shape_step)),
                    leaf.function->with(term.length_scale, term.shape * std::exp(-shape_step))};
    }
    if (!term.rotation) return own;
    own.directions = term.rotation->matrix(leaf.n_lengths);
    for (Index i = 0; i < length(leaf.planes); ++i) {
      // The turned coordinates u change by u Tᵀ J T, for the later turns T and the quarter turn J.
      const Matrix later = KernelFamily::turns(leaf, theta, i + 1);
      const Matrix half =
          product(later.row(leaf.planes[i][1]).transpose(), later.row(leaf.planes[i][0]));
      Matrix bend = half - half.transpose();
      for (Index a = 0; a < bend.cols(); ++a) bend.col(a) *= 2 * square(own.function->scale(a));
      own.bends.push_back(std::move(bend));
    }
    return own;
  }

  KernelPointer joined(const KernelFamily::Node& node) const {
    if (node.kind != Composition::Kind::leaf) {
      const KernelPointer left = joined(family_.nodes()[node.parts[0]]);
      const KernelPointer right = joined(family_.nodes()[node.parts[1]]);
      if (node.kind == Composition::Kind::sum) return std::make_shared<SumKernel>(left, right);
      return std::make_shared<ProductKernel>(left, right);
    }
    const Built& own = leaves_[node.parts[0]];
    const std::vector<Index>& axes = family_.leaves()[node.parts[0]].axes;
    KernelPointer kernel = own.rotation ? rotated(own.plain, *own.rotation) : own.plain;
    kernel = std::make_shared<ScaledKernel>(own.size, kernel);
    if (axes == all_axes(family_.dimension())) return kernel;
    return std::make_shared<RestrictedKernel>(kernel, axes);
  }

  /// Also sets `value`, unless that is null.
  void differentiate(const KernelFamily::Node& node, const Points& x, const Points& y,
                     MatrixMap out, Matrix* value) const {
    if (node.kind == Composition::Kind::leaf) {
      differentiate_leaf(node.parts[0], x, y, out, value);
      return;
    }
    const bool sum = node.kind == Composition::Kind::sum;
    std::array<Matrix, 2> values;
    for (const int i : {0, 1})
      differentiate(family_.nodes()[node.parts[i]], x, y, out,
                    sum && value == nullptr ? nullptr : &values[i]);
    for (int i = 0; i < 2 && !sum; ++i) {
      const KernelFamily::Node& part = family_.nodes()[node.parts[i]];
      for (Index c = column(part.first); c < column(part.end); ++c)
        MatrixMap(&out(0, c), x.rows(), y.rows()).array() *= values[1 - i].array();
    }
    if (value != nullptr)
      *value = sum ? Matrix(values[0] + values[1]) : values[0].cwiseProduct(values[1]);
  }

  void differentiate_leaf(Index number, const Points& x, const Points& y, MatrixMap out,
                          Matrix* value) const {
    const KernelFamily::Leaf& leaf = family_.leaves()[number];
    const Built& own = leaves_[number];
    const RadialTerm::Part part{nullptr, leaf.axes, own.rotation ? &own.directions : nullptr};
    const Vector origin = own.rotation ? turning_origin(y) : Vector();
    const Matrix u = part.coordinates(x, origin);
    const Matrix v = part.coordinates(y, origin);
    const auto block = [&](Index i) { return MatrixMap(&out(0, column(i)), x.rows(), y.rows()); };
    if (wants(leaf.size)) {
      own.plain->evaluate(u, v, block(leaf.size));
      block(leaf.size) *= own.size;
      if (value != nullptr) *value = block(leaf.size);
    } else if (value != nullptr) {
      *value = own.size * kernel_block(*own.plain, u, v);
    }
    if (own.beside[0]) {
      block(leaf.shape()) =
          own.size / (2 * shape_step) *
          (kernel_block(*own.beside[0], u, v) - kernel_block(*own.beside[1], u, v));
    }
    if (!wants(leaf.length(0), leaf.n_lengths + length(leaf.planes))) return;

    SAMPLETS_PER_THREAD(scratch, std::array<Buffer, 2>);
    auto s = scratch[0].matrix(x.rows(), y.rows());
    auto slope = scratch[1].matrix(x.rows(), y.rows());
    own.function->slopes(u, v, s, slope);
    if (leaf.n_lengths == 1) {
      block(leaf.length(0)) = -2 * own.size * slope.cwiseProduct(s.cwiseMin(1e300));
      return;
    }
    const auto along = [&](Index a, Index b, Index j, double factor) {
      return slope.col(j).array() * (u.col(a).array() - v(j, a)) * (own.size * factor) *
             (u.col(b).array() - v(j, b));
    };
    for (Index a = 0; a < leaf.n_lengths; ++a) {
      if (!wants(leaf.length(a))) continue;
      MatrixMap to = block(leaf.length(a));
      for (Index j = 0; j < y.rows(); ++j)
        to.col(j) = along(a, a, j, -2 * square(own.function->scale(a)));
    }
    for (Index i = 0; i < length(leaf.planes); ++i) {
      if (!wants(leaf.angle(i))) continue;
      MatrixMap to = block(leaf.angle(i));
      to.setZero();
      for (const auto& [a, b] : leaf.planes) {
        const double factor = own.bends[i](a, b) + own.bends[i](b, a);
        for (Index j = 0; j < y.rows(); ++j) to.col(j).array() += along(a, b, j, factor);
      }
    }
  }

  const KernelFamily& family_;
  std::vector<Index> wanted_;
  std::vector<Built> leaves_;
  KernelPointer kernel_;
};

}  // namespace samplets::detail

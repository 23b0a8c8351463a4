#pragma once

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// The nodes of Gauss and Legendre on [-1/2, 1/2], and beside them their weights.
inline Matrix gauss_legendre(Index order) {
  Matrix rule(order, 2);
  for (Index i = 0; i < order; ++i) {
    double x = std::cos(pi * (real(i) + 0.75) / (real(order) + 0.5));
    double slope = 1;
    for (int step = 0; step < 8; ++step) {  // Newton's, on the three-term recurrence
      double before = 1;
      double value = x;
      for (Index k = 1; k < order; ++k)
        before =
            std::exchange(value, (real(2 * k + 1) * x * value - real(k) * before) / real(k + 1));
      slope = real(order) * (before - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule(i, 0) = x / 2;
    rule(i, 1) = 1 / ((1 - x * x) * slope * slope);
  }
  return rule;
}

/// The composite Gauss rule for the mean over an interval around 0, which may be one point.
struct GaussRule {
  /// With one node less, the first still integrates the trend that any built-in kernel needs.
  /// Beyond the second, equal panels serve rough fields better, and share their lags.
  static constexpr Index least_order = 3;
  static constexpr Index most_order = 6;

  double width = 0;
  Index order = width > 0 ? least_order : 1;
  Index panels = 1;
  bool has_ends = false;  ///< in place of the outer nodes of each panel

  Index size() const { return order * panels; }

  /// With at least `factor` times the nodes, unless that is more than one panel takes.
  GaussRule refined(double factor) const {
    const auto times = [&](Index count) {
      return static_cast<Index>(std::ceil(factor * real(count)));
    };
    if (width == 0) return *this;
    if (order < most_order) return {width, std::min(times(order), most_order), panels};
    return {width, order, times(panels)};
  }

  /// Its nodes lie between these, so the two rules err in different ways.
  GaussRule lowered() const { return {width, std::max<Index>(order - 1, 1), panels}; }

  /// The same, but it also sees a kink between the outer nodes and the ends.
  GaussRule closed() const { return {width, lowered().order, panels, lowered().order > 2}; }

  /// A node and its weight in each row.
  Matrix nodes() const {
    Matrix panel = panel_nodes();
    if (has_ends) panel.col(1) = product(lagrange_at({width, order}), gauss_legendre(order).col(1));
    Matrix all(size(), 2);
    for (Index i = 0; i < size(); ++i) {
      const Index number = i / order;
      all(i, 0) = width * ((real(number) + 0.5 + panel(i % order, 0)) / real(panels) - 0.5);
      all(i, 1) = panel(i % order, 1) / real(panels);
    }
    return all;
  }

  /// Within a panel, its Lagrange polynomials, a row each, at the nodes of another rule.
  Matrix lagrange_at(const GaussRule& other) const {
    const Matrix from = panel_nodes();
    const Matrix to = other.panel_nodes();
    Matrix values = Matrix::Ones(order, other.order);
    for (Index e = 0; e < values.size(); ++e) {
      const Index i = e % order;
      for (Index k = 0; k < order; ++k)
        values(e) *= k == i ? 1 : (to(e / order, 0) - from(k, 0)) / (from(i, 0) - from(k, 0));
    }
    return values;
  }

  Index n_lags(const GaussRule& other) const { return (2 * panels - 1) * order * other.order; }

  /// As `nodes`, for the differences between its nodes and those of a rule with the same panels.
  Matrix lags(const GaussRule& other) const {
    const Matrix from = gauss_legendre(order);
    const Matrix to = gauss_legendre(other.order);
    Matrix all(n_lags(other), 2);
    for (Index shift = 1 - panels, row = 0; shift < panels; ++shift) {
      const double share = real(panels - std::abs(shift)) / square(real(panels));
      for (Index i = 0; i < order; ++i) {
        for (Index j = 0; j < other.order; ++j, ++row) {
          all(row, 0) = width * (real(shift) + from(i, 0) - to(j, 0)) / real(panels);
          all(row, 1) = share * from(i, 1) * to(j, 1);
        }
      }
    }
    return all;
  }

 private:
  Matrix panel_nodes() const {
    Matrix panel = gauss_legendre(order);
    if (has_ends) std::tie(panel(0, 0), panel(order - 1, 0)) = std::pair{0.5, -0.5};
    return panel;
  }
};

/// The tensor product of a rule for each axis.
struct TensorRule {
  Matrix offsets;
  Vector weights = Vector::Ones(1);

  TensorRule() = default;

  /// Each line has a node and its weight in each row.
  explicit TensorRule(const std::vector<Matrix>& lines) {
    Index count = 1;
    for (const Matrix& line : lines) count *= line.rows();
    offsets.resize(count, length(lines));
    weights = Vector::Ones(count);
    for (Index a = 0, run = 1; a < length(lines); run *= lines[a++].rows()) {
      for (Index i = 0; i < count; ++i) {
        offsets(i, a) = lines[a](i / run % lines[a].rows(), 0);
        weights[i] *= lines[a](i / run % lines[a].rows(), 1);
      }
    }
  }
};

}  // namespace samplets::detail

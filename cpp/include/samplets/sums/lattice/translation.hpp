#pragma once

#include "samplets/kernels/radial_function.hpp"
#include "samplets/linalg/range_finder.hpp"
#include "samplets/sums/lattice/cell_space.hpp"

// Between two cells of radius h that lie `offset` cells apart, the kernel is
//
//     φ(h² ‖2 offset + u + v‖²) = Σ A(α, β) T_α(u) T_β(v),
//
// with u in the target and -v in the source. A is symmetric, its entries fall geometrically with
// their degrees, and it has a low rank. Both cuts are measured on A itself. It depends only on the
// level and the offset, and reflecting or exchanging axes only signs or permutes it. Compare
// Kailasa, Betcke and El Kazdadi, arXiv 2408.07436.
namespace samplets::detail {

/// A ≈ left rightᵀ
struct Translation {
  int degree = -1;
  Matrix left, right;
  Vector shells;  ///< the root mean square of the terms with each degree in u
};

class TranslationBuilder {
 public:
  TranslationBuilder(const RadialFunction& function, const CellSpace& space, double radius,
                     std::array<int, 3> offset)
      : function_(function), space_(space), radius_(radius), offset_(offset) {}

  /// With this root mean square error, as far as rounding allows.
  Translation build(double tolerance) {
    for (const Index nodes : {8, 12, 17, 24, 32, max_nodes}) {
      tolerance = std::max(tolerance, 2 * epsilon * expand(nodes));
      if (norm_where([&](Index most, Index) { return most >= nodes - 2; }) <= 0.5 * tolerance)
        break;
    }
    // From here on in units of the tolerance, so that no square leaves the range of doubles.
    series_ /= std::max(tolerance, 1e-300);
    if (series_.norm() <= 0.7) return {};
    // u and v each span half the range of their sum, and so need about two thirds of its degree.
    Index whole = 0;
    while (norm_where([&](Index, Index total) { return total > whole; }) > 1) whole += 2;
    int degree = std::min(static_cast<int>(2 * whole / 3) + 1, space_.max_degree());
    for (;; degree = std::min(degree + 2, space_.max_degree())) {
      const Matrix a = coefficients(degree);
      Vector shells(degree + 1);
      for (int n = 0; n <= degree; ++n)
        shells[n] = a.middleCols(space_.size(n - 1), space_.size(n) - space_.size(n - 1)).norm();
      // Shells shrink at least threefold, and rows and columns both lose theirs.
      const double unseen = 0.5 * std::max(shells[degree], shells[degree - 1] / 6);
      if (unseen > 0.8 && degree < space_.max_degree()) continue;
      Translation made = cut(a, std::move(shells), unseen);
      made.left *= tolerance;
      made.shells *= tolerance;
      return made;
    }
  }

 private:
  static constexpr int max_nodes = 44;
  static constexpr Index line_size = simd::CellBasis::max_degree + 1;

  /// The Chebyshev series in (u + v) / 2, from values at so many nodes along each axis. Returns the
  /// largest of those.
  double expand(Index nodes) {
    Matrix transform(nodes, nodes);
    Vector cosines(4 * nodes);
    for (Index i = 0; i < cosines.size(); ++i)
      cosines[i] = std::cos(pi * real(i) / real(2 * nodes));
    for (Index m = 0; m < nodes; ++m) {
      for (Index i = 0; i < nodes; ++i)
        transform(i, m) = (m == 0 ? 1 : 2) * cosines[m * (2 * i + 1) % (4 * nodes)] / real(nodes);
    }
    Matrix values = Matrix::Zero(1, 1);
    for (Index a = 0; a < space_.dimension(); ++a) {
      Matrix more(values.size(), nodes);
      for (Index i = 0; i < nodes; ++i)
        more.col(i) =
            values.reshaped().array() + square(2 * radius_ * (offset_[a] + cosines[2 * i + 1]));
      values = std::move(more);
      nodes_[a] = nodes;
    }
    function_.apply(map(values));
    require_finite_kernel(values);
    const double largest = values.cwiseAbs().maxCoeff();
    const double mean = values.mean();  // taken out, so that its rounding does not spread
    values.array() -= mean;
    for (Index a = 0; a < space_.dimension(); ++a)
      values = product(ConstMatrixMap(values.data(), nodes, values.size() / nodes).transpose(),
                       transform);
    values(0) += mean;
    series_ = std::move(values);
    return largest;
  }

  /// Of the terms of the series that are `chosen(highest degree, total degree)`.
  template <class Chosen>
  double norm_where(const Chosen& chosen) const {
    double sum = 0;
    const double* term = series_.data();
    for (Index z = 0; z < nodes_[2]; ++z) {
      for (Index y = 0; y < nodes_[1]; ++y) {
        for (Index x = 0; x < nodes_[0]; ++x, ++term)
          sum += chosen(std::max({x, y, z}), x + y + z) ? square(*term) : 0;
      }
    }
    return std::sqrt(sum);
  }

  /// The root mean square of T_k.
  static double unit(Index k) { return k == 0 ? 1 : std::sqrt(0.5); }

  /// Entry (m, i + line_size j) is the coefficient of T_i(u) T_j(v) / (unit(i) unit(j)) in T_m((u +
  /// v) / 2).
  static Matrix addition_table() {
    Matrix table(max_nodes, line_size * line_size);
    Matrix before = Matrix::Zero(max_nodes + 1, max_nodes + 1);
    Matrix now = before;
    now(0, 0) = 1;
    for (Index m = 0; m < max_nodes; ++m) {
      for (Index c = 0; c < table.cols(); ++c)
        table(m, c) = now(c % line_size, c / line_size) * unit(c % line_size) * unit(c / line_size);
      Matrix times_u = Matrix::Zero(now.rows(), now.cols());
      for (Index i = 0; i <= m; ++i) {
        times_u.row(i + 1) += 0.5 * now.row(i);
        times_u.row(std::abs(i - 1)) += 0.5 * now.row(i);
      }
      before = (m == 0 ? 0.5 : 1) * (times_u + times_u.transpose()) - before;
      before.swap(now);
    }
    return table;
  }

  /// A, for polynomials of unit mean square. The series is opened up an axis at a time.
  Matrix coefficients(int degree) const {
    static const Matrix table = addition_table();
    const auto part = [&](Index axis, Index rows, Index cols) {
      Matrix contracted(nodes_[axis], rows * cols);
      for (Index j = 0; j < cols; ++j)
        contracted.middleCols(j * rows, rows) =
            table.block(0, j * line_size, contracted.rows(), rows);
      return contracted;
    };
    const auto count = [&](Index axis, Index taken) {
      return axis < space_.dimension() ? degree + 1 - taken : 1;
    };
    const auto position = [&](Index x, Index y, Index z) {
      return space_.find({static_cast<std::uint8_t>(x), static_cast<std::uint8_t>(y),
                          static_cast<std::uint8_t>(z)});
    };
    const Index depth = count(2, 0);
    const Matrix slices = product(ConstMatrixMap(series_.data(), nodes_[0] * nodes_[1], nodes_[2]),
                                  part(2, depth, depth));
    Matrix a(space_.size(degree), space_.size(degree));
    for (Index j2 = 0; j2 < depth; ++j2) {
      for (Index i2 = j2; i2 < depth; ++i2) {
        const Matrix lines =
            product(ConstMatrixMap(&slices(0, i2 + depth * j2), nodes_[0], nodes_[1]),
                    part(1, count(1, i2), count(1, j2)));
        const Matrix all = product(part(0, count(0, i2), count(0, j2)).transpose(), lines);
        for (Index c = 0; c < all.cols(); ++c) {
          const Index i1 = c % count(1, i2);
          const Index j1 = c / count(1, i2);
          for (Index j0 = 0; j0 < count(0, j1 + j2); ++j0) {
            const Index j = position(j0, j1, j2);
            for (Index i0 = 0; i0 < count(0, i1 + i2); ++i0) {
              const Index i = position(i0, i1, i2);
              a(i, j) = a(j, i) = all(i0 + count(0, i2) * j0, c);
            }
          }
        }
      }
    }
    return a;
  }

  /// Drops degrees, and spends the rest of the tolerance 1 on the rank. The result stays symmetric.
  Translation cut(const Matrix& a, Vector shells, double unseen) const {
    auto degree = static_cast<int>(shells.size()) - 1;
    double spent = square(unseen);
    while (degree > 0 && spent + 2 * square(shells[degree]) <= square(0.8))
      spent += 2 * square(shells[degree--]);
    const Matrix kept = a.topLeftCorner(space_.size(degree), space_.size(degree));
    const double rest = std::max(1 - spent, square(0.6));
    Matrix right = find_range(kept, std::max(0.9 * std::sqrt(rest), 2 * epsilon * kept.norm()));
    Matrix left = product(right, product(right.transpose(), product(kept, right)));
    for (Index i = 0; i < left.rows(); ++i) {
      const double size = unit(space_[i][0]) * unit(space_[i][1]) * unit(space_[i][2]);
      left.row(i) /= size;
      right.row(i) /= size;
    }
    return {degree, std::move(left), std::move(right), std::move(shells)};
  }

  const RadialFunction& function_;
  const CellSpace& space_;
  double radius_;
  std::array<int, 3> offset_;
  std::array<Index, 3> nodes_{1, 1, 1};
  Matrix series_;  ///< the first axis runs fastest
};

}  // namespace samplets::detail

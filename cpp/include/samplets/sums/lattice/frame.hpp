#pragma once

#include "samplets/kernels/radial_function.hpp"

namespace samplets::detail {

/// A cube of a lattice that holds points.
struct Cell {
  std::array<std::uint32_t, 3> at;  ///< its place on its level
  int parent = 0;
  int first_child = 0;
  int n_children = 0;
  Index begin = 0;  ///< of its sites, unless they form a grid
  Index size = 0;

  /// Bit a tells whether it is the upper half of its parent along axis a.
  unsigned corner() const { return (at[0] & 1U) | (at[1] & 1U) << 1U | (at[2] & 1U) << 2U; }

  Cell child(unsigned corner, Index first, Index count) const {
    return {
        {2 * at[0] + (corner & 1U), 2 * at[1] + (corner >> 1U & 1U), 2 * at[2] + (corner >> 2U)},
        0,
        0,
        0,
        first,
        count};
  }
};

/// The least and the greatest coordinates along some axes.
struct Bounds {
  explicit Bounds(Index dimension) : lower(Vector::Constant(dimension, infinity)), upper(-lower) {}

  static Bounds of_origin() {
    Bounds bounds(1);
    bounds.include(0, Vector::Zero(1));
    return bounds;
  }

  template <class Coordinates>
  void include(Index a, const Coordinates& x) {
    lower[a] = std::min(lower[a], x.minCoeff());
    upper[a] = std::max(upper[a], x.maxCoeff());
  }

  void include(const Points& x, const std::vector<Index>& axes) {
    std::mutex mutex;
    parallel_pass(x.rows(), [&](Index first, Index count) {
      for (Index a = 0; a < length(axes); ++a) {
        const auto coordinates = x.col(axes[a]).segment(first, count);
        const Eigen::Vector2d ends(coordinates.minCoeff(), coordinates.maxCoeff());
        const std::lock_guard<std::mutex> lock(mutex);
        include(a, ends);
      }
    });
  }

  Vector lower, upper;
};

/// A cube in a radial function's metric, halved level by level. It leaves out the axes along which
/// all points agree, so that a plane in space costs what a plane does.
class Frame {
 public:
  Frame(const RadialFunction& function, const Bounds& bounds) {
    for (Index a = 0; a < bounds.lower.size(); ++a) {
      if (bounds.upper[a] == bounds.lower[a]) continue;
      columns_[dimension_++] = a;
      side_ = std::max(side_, (bounds.upper[a] - bounds.lower[a]) * function.scale(a));
    }
    if (dimension_ == 0) std::tie(dimension_, side_) = std::pair{1, 1.0};
    for (Index a = 0; a < dimension_; ++a) {
      origin_[a] = bounds.lower[columns_[a]];
      width_[a] = side_ / function.scale(columns_[a]);
    }
  }

  /// False where squares of its lengths could leave the range of doubles.
  bool usable() const {
    const auto moderate = [](double x) { return x > 1e-100 && x < 1e100; };
    return moderate(side_) && std::all_of(width_.begin(), width_.end(), moderate);
  }

  Index dimension() const { return dimension_; }
  /// Which of the function's axes is the frame's axis a.
  Index column(Index a) const { return columns_[a]; }
  /// The last level: three places fit 64 bits.
  int depth() const { return dimension_ < 3 ? 31 : 21; }

  /// Half an edge of a cell: as the function's distance, and along an axis.
  double radius(int level) const { return std::ldexp(side_, -level - 1); }
  double radius(int level, Index a) const { return width_[a] / real(Index{2} << level); }

  /// On the last level.
  std::uint32_t place(Index a, double x) const {
    const double cells = real(Index{1} << depth());
    return static_cast<std::uint32_t>(
        std::clamp((x - origin_[a]) / width_[a] * cells, 0.0, cells - 1));
  }

  /// Sets the cell's own coordinates. Translations need centres to be evenly spaced, also far from
  /// zero, so these keep what rounding takes from them.
  void locate(int level, const Cell& cell, simd::CellBasis& basis) const {
    basis.dimension = dimension_;
    for (Index a = 0; a < dimension_; ++a) {
      const double steps = 2.0 * cell.at[a] + 1;
      const double shift = steps * radius(level, a);
      const double centre = origin_[a] + shift;
      const double taken = centre - origin_[a];
      basis.centre[a] = centre;
      basis.rest[a] = (origin_[a] - (centre - taken)) + (shift - taken) +
                      std::fma(steps, radius(level, a), -shift);
      basis.inverse[a] = 1 / radius(level, a);
    }
  }

 private:
  Index dimension_ = 0;
  std::array<Index, 3> columns_{};
  std::array<double, 3> origin_{};
  std::array<double, 3> width_{1, 1, 1};
  double side_ = 0;
};

/// Points that can be divided among the cells of a frame.
class Divisible {
 public:
  virtual ~Divisible() = default;

  virtual Index size() const = 0;

  /// Appends those halves of a cell on this level that hold points.
  virtual void split(int level, const Cell& cell, std::vector<Cell>& children) const = 0;
};

}  // namespace samplets::detail

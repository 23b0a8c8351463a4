#pragma once

#include "samplets/geometry/rotation.hpp"
#include "samplets/geometry/tree.hpp"
#include "samplets/kernels/of_distance.hpp"

// The ways to sort pairs of points into bins. Each has:
//   size()           the number of bins;
//   reach(end)       a distance beyond which no pair lies in a bin before `end`;
//   sort(steps, lengths, bins)   sets the bin of each step between two points, or size() for none.
namespace samplets::detail {

/// By how much rounding of the coordinates may change a step between two points. On a grid of
/// decimals, many steps lie on the boundary of a bin, and all of those must go the same way.
inline double step_rounding(const MatrixRef& points) {
  constexpr double double_roundings = 64;  // coordinates may be sums of many steps
  constexpr double single_roundings = 2;
  // Whole numbers and short binary fractions fit a float without having been rounded to one.
  bool are_floats = true;
  bool are_rounded = false;
  double largest = 0;
  for (Index a = 0; a < points.cols(); ++a) {
    for (Index i = 0; i < points.rows(); ++i) {
      const double x = points(i, a);
      largest = std::max(largest, std::abs(x));
      are_floats = are_floats && largest < 1e38 && static_cast<double>(static_cast<float>(x)) == x;
      are_rounded = are_rounded || (are_floats && 256 * x != std::round(256 * x));
    }
  }
  return largest *
         (are_floats && are_rounded ? single_roundings * 0x1p-23 : double_roundings * epsilon);
}

/// What of that rounding a boundary at this distance allows for. One site at a fill value must not
/// move it noticeably.
inline double boundary_slack(double rounding, double distance) {
  constexpr double largest_share = 1e-3;
  return std::min(rounding, largest_share * distance);
}

/// By their length, from each edge up to the next; and perhaps only those near one direction.
class LengthBins {
 public:
  /// On the sphere, lengths are arcs.
  LengthBins(Vector edges, bool on_sphere, double rounding)
      : edges_(std::move(edges)), on_sphere_(on_sphere), rounding_(rounding) {
    require(edges_.size() >= 2, "bins must have at least two edges");
    require_finite(edges_, "bins");
    require(edges_[0] >= 0 && (edges_.tail(size()) - edges_.head(size())).minCoeff() > 0,
            "the edges of bins must ascend from 0 or more");
    for (double& edge : edges_) edge -= boundary_slack(rounding, edge);
  }

  /// Keeps the steps within `tolerance` degrees of a line, and within `bandwidth` of it.
  void restrict_to(const Vector& direction, double tolerance, double bandwidth) {
    require_finite(direction, "direction");
    require(direction.stableNorm() > 0, "direction must not be zero");
    require(tolerance > 0 && tolerance <= 90,
            "tolerance must be above 0 and at most 90 degrees, got ", tolerance);
    require(bandwidth > 0, "bandwidth must be positive, got ", bandwidth);
    direction_ = direction / direction.stableNorm();
    cosine_ = tolerance < 90 ? std::cos(tolerance * degree_angle) : -1;
    sine_ = tolerance < 90 ? std::sin(tolerance * degree_angle) : 0;
    bandwidth_ = bandwidth - boundary_slack(rounding_, bandwidth);
  }

  Index size() const { return edges_.size() - 1; }
  double reach(Index end) const { return edges_[end] * (on_sphere_ ? degree_angle : 1); }

  void sort(const ConstBlock& steps, double* lengths, Index* bins) const {
    const Index m = steps.rows();
    Eigen::Map<Eigen::ArrayXd> distances(lengths, m);
    if (on_sphere_) distances = distances.unaryExpr(&arc_degrees);
    // Steps to one cluster span few bins, so counting the edges below each needs no branch.
    const Index first = edges_up_to(distances.minCoeff());
    const Index end = edges_up_to(distances.maxCoeff());
    std::fill_n(bins, m, first - 1);
    for (Index e = first; e < end && end - first <= 8; ++e) {
      for (Index i = 0; i < m; ++i) bins[i] += lengths[i] >= edges_[e] ? 1 : 0;
    }
    for (Index i = 0; i < m && end - first > 8; ++i) bins[i] = edges_up_to(lengths[i]) - 1;
    if (first == 0) std::replace(bins, bins + m, Index{-1}, size());
    for (Index i = 0; i < m && direction_.size() > 0; ++i) {
      const double along = std::abs(steps.row(i).dot(direction_));
      const double slack = sine_ * boundary_slack(rounding_, sine_ * lengths[i]);
      const bool kept = along >= cosine_ * lengths[i] * (1 + 4 * epsilon) + slack &&
                        square(lengths[i]) - square(along) < square(bandwidth_);
      bins[i] = kept ? bins[i] : size();
    }
  }

 private:
  Index edges_up_to(double length) const {
    return std::upper_bound(edges_.begin(), edges_.end(), length) - edges_.begin();
  }

  Vector edges_;
  bool on_sphere_;
  double rounding_;
  Vector direction_;
  double cosine_ = 0;
  double sine_ = 0;
  double bandwidth_ = infinity;
};

/// By the square cell around their step along the first two axes, within half a cell of that
/// plane. A step and its reverse are one, so only half the cells are bins.
class CellBins {
 public:
  /// There are `rings` cells on each side of the central one.
  CellBins(Index rings, double width, double rounding)
      : rings_(rings), width_(width), slack_(boundary_slack(rounding, width)) {}

  Index side() const { return 2 * rings_ + 1; }
  Index size() const { return side() * side() / 2 + 1; }
  double reach(Index /*end*/) const { return 2 * width_ * real(rings_ + 1); }
  Index bin(Index i, Index j) const { return std::abs(i * side() + j); }

  void sort(const ConstBlock& steps, const double* /*lengths*/, Index* bins) const {
    const auto cell = [&](double step) {
      const auto count =
          (static_cast<Index>(std::min(2 * (std::abs(step) + slack_) / width_, 2e9)) + 1) / 2;
      return step < 0 ? -count : count;
    };
    for (Index s = 0; s < steps.rows(); ++s) {
      const Index i = cell(steps(s, 0));
      const Index j = cell(steps(s, 1));
      bool inside = std::max(std::abs(i), std::abs(j)) <= rings_;
      for (Index a = 2; a < steps.cols(); ++a) inside = inside && cell(steps(s, a)) == 0;
      bins[s] = inside ? bin(i, j) : size();
    }
  }

 private:
  Index rings_;
  double width_;
  double slack_;
};

}  // namespace samplets::detail

#pragma once

// A signed distance to a scan (Carr et al. 2001): zero at its points, and the offset at sites a
// little off them. The points come in levels, each four times as dense as the one before. One
// becomes a site only where the fit of the coarser levels misses it: where its coefficient in that
// multiscale basis is large.

#include "samplets/api/interpolation.hpp"
#include "samplets/api/kernels.hpp"
#include "samplets/core/random.hpp"
#include "samplets/surface/cleaning.hpp"

namespace samplets::detail::tuning {

/// How far a site lies off the surface, in spacings of such sites. Nearer ones steer only their own
/// surroundings, and farther ones misstate the distance. [scans; accuracy]
inline constexpr double scan_offset = 0.3;

}  // namespace samplets::detail::tuning

namespace samplets::detail::surface {

/// The signed distance of a scan, from as few of its points as will do.
///
/// 1. Fit a thinned sample of the points, with sites beside the surface along their normals.
/// 2. Take four times as many candidates, and add those that the fit misses or that lie on thin
/// parts.
/// 3. Fit again, until all points have been candidates.
class ScanFit {
 public:
  /// It may miss a point by `error`. `cell` is the spacing of the mesh.
  ScanFit(const Scan& scan, double cell, double error)
      : scan_(scan), cell_(cell), error_(error), taken_(scan.size()) {
    Index stride = 1;
    while (scan.size() > 8000 * stride) stride *= 4;
    for (const Index i : candidates(stride)) take(i, stride, true);
    solve();
    for (stride /= 4; stride >= 1; stride /= 4) {
      if (refine(stride)) solve();
    }
  }

  const Interpolator& function() const { return *function_; }

 private:
  std::vector<Index> candidates(Index stride) const {
    std::vector<Index> all;
    for (Index i = 0; i < scan_.size(); i += stride) {
      if (taken_[i] == 0) all.push_back(i);
    }
    return all;
  }

  /// Returns whether it took any.
  bool refine(Index stride) {
    const std::vector<Index> rows = candidates(stride);
    const Matrix found =
        Access::state(*function_)
            .expansion.evaluate(select_rows(scan_.tree().points(), rows), true, true)
            .values;
    const Index before = length(sites_);
    for (Index r = 0; r < found.rows(); ++r) {
      const Index i = rows[r];
      const Point slopes = found.row(r).tail<3>();
      const bool astray = scan_.has_normal(i) && slopes.dot(scan_.normal(i)) < 0.4;
      if (astray || std::abs(found(r, 0)) > error_ * slopes.norm() || is_thin(i, stride))
        take(i, stride, astray || stride > 1);
    }
    return length(sites_) > before;
  }

  bool is_thin(Index i, Index stride) const {
    return scan_.thickness(i) < 1.5 * std::sqrt(real(stride)) * scan_.spacings()[i];
  }

  void take(Index i, Index stride, bool steer) {
    taken_[i] = 1;
    add(scan_.point(i), 0);
    if (!scan_.has_normal(i)) return;
    const double reach = tuning::scan_offset * std::sqrt(real(std::max<Index>(stride, 4))) *
                         std::max(scan_.spacings()[i], cell_);
    // Either side at random, or the surface would lean towards the other.
    const double side = random_.sign();
    if (steer || is_thin(i, 1)) add_off(i, side * reach);
    if (is_thin(i, 1)) add_off(i, -side * reach);
  }

  /// Comes closer until no other sheet is nearer than its own.
  void add_off(Index i, double offset) {
    for (int tries = 0; tries < 12; ++tries, offset *= 0.7) {
      const Point x = scan_.point(i) + offset * scan_.normal(i);
      const auto spoils = [&](Index j) {
        const Point away = x - scan_.point(j);
        const bool faces_it =
            scan_.normal(j).dot(scan_.normal(i)) < -0.3 && scan_.height(i, j) * offset > 0;
        return away.norm() < 0.9 * std::abs(offset) ||
               (faces_it && away.dot(scan_.normal(j)) / offset < 0.8);
      };
      const Nearest<6> around(scan_.tree(), x);
      if (std::none_of(around.points.begin(), around.points.end(), spoils))
        return add(x, rounded(i, offset));
    }
  }

  /// Within a thin part the distance has a kink, which sparse sites smooth by swelling the part. A
  /// parabola does not, but lets the thinnest parts tear.
  double rounded(Index i, double offset) const {
    const double share = std::clamp(scan_.thickness(i) / scan_.spacings()[i] - 0.4, 0.0, 0.7);
    return share == 0 ? offset : offset * std::max(1 + share * offset / scan_.depth(i), 0.5);
  }

  void add(const Point& x, double value) { sites_.push_back({x[0], x[1], x[2], value}); }

  void solve() {
    const auto all = Eigen::Matrix4Xd::Map(sites_[0].data(), 4, length(sites_));
    const Vector values = all.row(3);
    require(!values.isZero(0), "the normals tell no side of the surface from the other; ",
            normals_advice);
    InterpolatorOptions options;
    options.degree = 1;
    options.smoothing = 1e-3 * cell_;  // near copies of a site stay harmless
    options.rtol =
        std::clamp(std::min(error_, 0.02 * cell_) * std::sqrt(real(values.size())) / values.norm(),
                   1e-5, 0.05);
    function_.emplace(all.topRows<3>().transpose(), values, kernels::Linear(), options);
  }

  const Scan& scan_;
  double cell_;
  double error_;
  Random random_;
  std::vector<char> taken_;
  std::vector<std::array<double, 4>> sites_;  ///< each with its value
  std::optional<Interpolator> function_;
};

}  // namespace samplets::detail::surface

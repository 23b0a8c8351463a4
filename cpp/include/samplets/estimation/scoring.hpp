#pragma once

#include <functional>

#include "samplets/core/errors.hpp"
#include "samplets/linalg/small_symmetric.hpp"

// Fisher scoring within bounds and a trust region. Near the minimum, where a model that is wrong
// has another curvature than its information, the updates of BFGS take over.
namespace samplets::detail::tuning {

/// Of what a step promised, the share that it must gain (Armijo's condition).
inline constexpr double sufficient_gain = 0.1;

/// After a longer step, in factors of e, the information is made anew and not updated.
inline constexpr double far_step = 0.3;

/// A search that trails a rival ends where a step promises less than this share of its lag.
/// [cliffs, modis; speed]
inline constexpr double hopeless_gain = 0.02;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A negative log-likelihood. Its value is infinite where it cannot be had.
struct Objective {
  std::function<double(const Vector&)> value;
  std::function<Vector(const Vector&)> gradient;
  std::function<Matrix(const Vector&)> information;
};

struct SearchBox {
  Vector lower, upper;
  /// 1 for the logarithm of a variance. A negligible one has hardly a slope, however much it should
  /// grow, so long steps upwards count as steps of the variance itself.
  Vector is_variance;

  Vector clip(const Vector& x) const { return x.cwiseMax(lower).cwiseMin(upper); }
  bool is_free(Index i) const { return lower[i] < upper[i]; }
  bool at_lower(const Vector& x, Index i) const {
    return is_free(i) && x[i] < lower[i] + margin(i);
  }
  bool at_upper(const Vector& x, Index i) const {
    return is_free(i) && x[i] > upper[i] - margin(i);
  }

  /// The free ones that are on no bound.
  std::vector<Index> inner(const Vector& x) const {
    std::vector<Index> found;
    for (Index i = 0; i < x.size(); ++i) {
      if (is_free(i) && !at_lower(x, i) && !at_upper(x, i)) found.push_back(i);
    }
    return found;
  }

 private:
  double margin(Index i) const { return std::min(0.01, 0.01 * (upper[i] - lower[i])); }
};

struct Minimum {
  Vector place;
  double value;
  bool converged;
};

class Scoring {
 public:
  /// It ends where the gradient promises a `negligible` gain, or none that could reach the `rival`.
  Scoring(const Objective& objective, const SearchBox& box, double negligible, double rival)
      : f_(objective), box_(box), negligible_(negligible), rival_(rival) {}

  Minimum from(const Vector& start) {
    x_ = box_.clip(start);
    value_ = f_.value(x_);
    Vector moved = Vector::Constant(x_.size(), infinity);
    for (int iteration = 0; iteration < 80 && value_ < infinity; ++iteration) {
      const Vector before = std::exchange(gradient_, f_.gradient(x_));
      if (moved.cwiseAbs().maxCoeff() > tuning::far_step) {
        curvature_ = f_.information(x_);
      } else {
        update(moved, gradient_ - before);
      }
      const bool sound = all_finite(gradient_) && all_finite(curvature_);
      const double least = std::max(negligible_, tuning::hopeless_gain * (value_ - rival_));
      if (sound && promise(step(1)) < least) return {x_, value_, true};
      moved = x_;
      if (sound && descend()) {
        moved = x_ - moved;
      } else if (bool complete = true; look_around(complete)) {
        moved.setConstant(infinity);
      } else {
        return {x_, value_, complete};
      }
    }
    return {x_, value_, false};
  }

 private:
  Vector step(double radius) const {
    Vector most = (box_.upper - x_).cwiseMin(radius);
    for (Index i = 0; i < most.size() && radius >= 1; ++i) {
      const double room = std::min(box_.upper[i] - x_[i], 25.0);
      if (box_.is_variance[i] > 0 && room > 1) most[i] = std::exp(room - 1);
    }
    return box_minimum(curvature_, gradient_, (box_.lower - x_).cwiseMax(-radius), most);
  }

  double promise(const Vector& step) const {
    return -step.dot(gradient_ + 0.5 * product(curvature_, step));
  }

  bool take(Vector move, double least_gain) {
    for (Index i = 0; i < move.size(); ++i) {
      if (box_.is_variance[i] > 0 && move[i] > 1) move[i] = 1 + std::log(move[i]);
    }
    const Vector trial = box_.clip(x_ + move);
    const double value = f_.value(trial);
    if (!(value < value_ - least_gain)) return false;
    x_ = trial;
    value_ = value;
    return true;
  }

  bool descend() {
    for (int attempt = 0; attempt < 4; ++attempt) {
      const Vector whole = step(radius_);
      const double promised = promise(whole);
      const double before = value_;
      // A step that keeps a share of its promise has not failed, however little it gains.
      if (take(whole, std::min(tuning::sufficient_gain * promised, negligible_))) {
        if (before - value_ > 0.5 * promised) radius_ = std::min(2.5 * radius_, 4.0);
        return true;
      }
      radius_ = 0.4 * std::min(radius_, whole.cwiseAbs().maxCoeff());
      if (take(0.3 * whole, std::min(0.03 * promised, negligible_))) return true;
      radius_ *= 0.3;
    }
    return false;
  }

  /// A step that gains nothing proves no minimum, since rounding or a kink may spoil the gradient.
  /// Then no point around may be better, and the nearest must all have a value.
  bool look_around(bool& complete) {
    radius_ = 1;
    for (const double size : {0.3, -0.3, 0.02, -0.02}) {
      for (Index i = 0; i < x_.size(); ++i) {
        if (!box_.is_free(i)) continue;
        const Vector move = size * Vector::Unit(x_.size(), i);
        if (take(move, negligible_)) return true;
        if (std::abs(size) < 0.1) complete = complete && f_.value(box_.clip(x_ + move)) < infinity;
      }
    }
    return false;
  }

  void update(const Vector& moved, Vector change) {
    const Vector image = product(curvature_, moved);
    const double expected = moved.dot(image);
    if (!(expected > 0)) return;
    // Powell's damping keeps it definite, and lets it flatten along a ridge.
    if (const double ratio = moved.dot(change) / expected; ratio < 0.2)
      change = image + 0.8 / (1 - ratio) * (change - image);
    multiply_add(curvature_, change, change.transpose(), 1 / moved.dot(change));
    multiply_add(curvature_, image, image.transpose(), -1 / expected);
  }

  const Objective& f_;
  const SearchBox& box_;
  double negligible_;
  double rival_;
  double radius_ = 1;
  Vector x_;
  double value_ = infinity;
  Vector gradient_;
  Matrix curvature_;
};

inline Minimum minimise(const Objective& f, const SearchBox& box, const Vector& start,
                        double negligible, double rival = infinity) {
  return Scoring(f, box, negligible, rival).from(start);
}

}  // namespace samplets::detail

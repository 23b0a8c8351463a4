#pragma once

#include <optional>

#include "samplets/core/errors.hpp"

namespace samplets::detail::tuning {

/// Weights fall by at most this from stage to stage, so that few coefficients change in each.
/// [pursuit; speed]
inline constexpr double path_ratio = 3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The multiples of the weights along a path: down to 1, or to where a wish for an error or for a
/// number of non-zeros is met. Both are nearly powers of the multiple, so secants find that soon.
class WeightSchedule {
 public:
  struct Reached {
    Index nnz;
    double error;
  };

  /// From the multiple `top` on, no coefficient would move from zero, unless a weight is zero.
  WeightSchedule(double top, std::optional<Index> nnz, std::optional<double> error)
      : top_(top), nnz_(nnz), error_(error), above_{top, excess({0, 1})} {
    if (searches()) {
      last_ = !(top > 0);
      factor_ = last_ ? 1 : top / tuning::path_ratio;
      return;
    }
    if (top > 1) stages_ = std::ceil(std::log(top) / std::log(tuning::path_ratio));
    advance({});
  }

  bool searches() const { return nnz_ || error_; }
  double factor() const { return factor_; }

  /// The share of this factor at which the path is expected to end.
  double ahead() const { return searches() ? ahead_ : 1 / factor_; }

  double progress() const {
    return square(searches() ? std::exp(std::min(above_.excess, 0.0)) : (done_ - 1) / stages_);
  }

  bool ends(Reached at) const {
    if (last_ || !searches()) return last_;
    return !overshoots(at) && (suffices(at) || at.error < 1e-8 || factor_ < 1e-15 * top_);
  }

  /// Goes on to the next factor. Returns whether this one lies before the end.
  bool advance(Reached at) {
    if (!searches()) {
      last_ = ++done_ >= stages_;
      factor_ = last_ ? 1 : std::pow(top_, 1 - done_ / stages_);
      return true;
    }
    const Trial trial{factor_, excess(at)};
    const bool before = !overshoots(at);
    const double slope = (trial.excess - above_.excess) / std::log(above_.factor / factor_);
    if (before) {
      above_ = trial;
    } else {
      below_ = trial;
      too_many_ = nnz_ && at.nnz > *nnz_;
    }
    if (!below_) {
      const double rest = -trial.excess / std::max(slope, 1e-3);
      factor_ /= std::clamp(std::exp(std::min(rest, 9.0)), 1.01, tuning::path_ratio);
      ahead_ = std::min(std::exp(-rest) * trial.factor / factor_, 1.0);
    } else if (above_.factor < 1.0001 * below_->factor || ++done_ > 30) {  // it jumps here
      last_ = true;
      factor_ = too_many_ ? above_.factor : below_->factor;
    } else {
      const double share = above_.excess / (above_.excess - below_->excess);
      factor_ =
          above_.factor * std::pow(below_->factor / above_.factor, std::clamp(share, 0.1, 0.9));
      ahead_ = 1;
    }
    return before;
  }

  /// Not empty if a path that ends here misses the wish.
  std::string missed(Reached at) const {
    if (nnz_ && at.nnz > *nnz_)
      return message("the fit has ", at.nnz, " non-zeros, above nnz = ", *nnz_,
                     "; coefficients with a weight of zero count too");
    if (!error_ || suffices(at) || too_many_) return {};
    return message("the error is ", at.error, ", above relative_error = ", *error_,
                   ", and the kernels allow no less in double precision; add a rougher one");
  }

 private:
  struct Trial {
    double factor, excess;
  };

  static constexpr double window = 0.02;

  bool suffices(Reached at) const {
    return (nnz_ && real(at.nnz) >= (1 - window) * real(*nnz_)) || (error_ && at.error <= *error_);
  }
  bool overshoots(Reached at) const {
    return (nnz_ && at.nnz > *nnz_) || (error_ && at.error < (1 - window) * *error_);
  }

  /// It rises as the factor falls, and is zero amid the first window that is reached.
  double excess(Reached at) const {
    const double middle = 1 - window / 2;
    return std::max(
        nnz_ ? std::log((real(at.nnz) + 0.5) / (middle * real(*nnz_) + 0.5)) : -infinity,
        error_ ? std::log(middle * *error_ / (at.error + 1e-300)) : -infinity);
  }

  double top_;
  std::optional<Index> nnz_;
  std::optional<double> error_;
  Trial above_;
  std::optional<Trial> below_;
  double factor_ = 1;
  double ahead_ = 0;
  double stages_ = 1;
  double done_ = 0;
  bool last_ = false;
  bool too_many_ = false;
};

}  // namespace samplets::detail

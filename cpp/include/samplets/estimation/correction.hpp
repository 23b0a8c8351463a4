#pragma once

#include "samplets/estimation/true_model.hpp"

// From the maximum of Vecchia's likelihood to that of the true one. Where the two differ, Newton's
// method goes on with the true gradient and information, which take a few solves for each step.
namespace samplets::detail::tuning {

/// Not tuned, but gains in log-likelihood: of moving by half a standard error, and by two.
inline constexpr double settled_gain = 0.125;
inline constexpr double telling_gain = 2;

/// That of four standard errors, within which one slope is trusted.
inline constexpr double short_step_gain = 8;

/// Per site, by how much the approximate likelihood may differ before it is corrected.
inline constexpr double tolerated_misfit = 2e-4;

/// Up to this multiple of that misfit, the slope is first tried along so many random directions. It
/// is measured in full unless they promise less than a move by one standard error. [modis; speed]
inline constexpr double mild_misfit = 3;
inline constexpr Index trial_directions = 2;

/// The scatter of a likelihood is averaged over at most so many sets of probes. [cliffs; speed]
inline constexpr Index most_probe_sets = 16;

/// The solves for a likelihood may leave an error of these shares: of its scatter, and of the gain
/// that the step to it has promised. [cliffs; speed]
inline constexpr double tolerated_scatter = 0.05;
inline constexpr double tolerated_gain_error = 0.01;

/// Smooth fields under noise take about four. [cliffs; speed]
inline constexpr int correction_rounds = 12;

/// One step may overshoot to where the true likelihood cannot be had. After so many, more
/// neighbours are cheaper than ever shorter steps. [cliffs; speed]
inline constexpr int failed_validations = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

struct Corrected {
  Vector theta;
  Likelihood::Score score;
  bool sure;
  std::optional<Matrix> information{};  ///< the true one, where the approximation's is in doubt
};

/// The error of a log-likelihood that goes into a slope.
inline constexpr double precise_likelihood = 0.1;

/// The square of the move that the difference, which is `here` at θ, would cause in standard
/// errors. It comes from random mixtures of the axes, and is infinite where there are too few for
/// that.
inline double squared_move(const Likelihood& likelihood, const SearchBox& box, const Vector& theta,
                           double here) {
  const Matrix steps = principal_steps(likelihood.curvature(theta), box, theta);
  if (steps.cols() <= tuning::trial_directions) return infinity;
  const Matrix mixed = product(steps, Random(3).signs(steps.cols(), tuning::trial_directions));
  double squares = 0;
  for (const auto& step : mixed.colwise())
    squares +=
        square(likelihood.validate(box.clip(theta + step), precise_likelihood).change - here);
  return squares / real(mixed.cols());
}

/// The search for the true maximum from that of the approximation.
///
/// 1. Compare the two likelihoods. The estimates stand if they agree, or differ mildly and alike in
///    all directions.
/// 2. Else take Newton steps in a trust region, with solves that are only as tight as each needs.
/// 3. Average the last likelihood over more probes, if it scatters too much.
class Correction {
 public:
  /// A `rough` one ends within two standard errors, and its likelihood may scatter.
  Correction(const Problem& problem, const Likelihood& likelihood, Vector theta, bool rough)
      : problem_(problem),
        likelihood_(likelihood),
        theta_(std::move(theta)),
        // On MODIS the estimates stand at 1.2e-4 a site; on tracks and drill holes, 1e-3 moves
        // them.
        close_((0.5 + tuning::tolerated_misfit * real(problem.n_sites)) *
               real(problem.survey.units.size())),
        rough_(rough) {}

  Corrected run() {
    validate(close_ / 2);
    const double misfit = here_.distance + here_.error;
    if (misfit <= close_ || !is_usable(here_)) return {theta_, here_.score, is_usable(here_)};
    if (misfit <= tuning::mild_misfit * close_) {
      validate(precise_likelihood);
      if (is_usable(here_) &&
          squared_move(likelihood_, problem_.space.box(), theta_, here_.change) < 1)
        return {theta_, here_.score, true};
    }
    return finish();
  }

  /// From where a correction with fewer neighbours gave up, which is no maximum of this
  /// approximation.
  Corrected resume() {
    validate(close_ / 2);
    return finish();
  }

 private:
  Corrected finish() {
    const bool sure = is_usable(here_) && descend() && (rough_ || average());
    return {theta_, here_.score, sure, information_};
  }

  bool is_usable(const Likelihood::Validation& found) const {
    return found.error <= 2 * close_ * std::sqrt(real(tuning::most_probe_sets));
  }

  void validate(double tolerance) {
    tolerance_ = tolerance;
    here_.solves.clear();
    here_ = likelihood_.validate(theta_, tolerance, true);
  }

  double tolerance_for(double gain) const {
    const double least = std::clamp(tuning::tolerated_scatter * here_.error, precise_likelihood,
                                    tuning::telling_gain / 2);
    return std::max(least, std::min(tuning::tolerated_gain_error * gain, close_ / 2));
  }

  bool descend() {
    const double settled = rough_ ? tuning::telling_gain : tuning::settled_gain;
    std::optional<TrueModel> model;
    double radius = 1;
    int failures = 0;
    for (int round = 0; round < tuning::correction_rounds && is_usable(here_); ++round) {
      if (!model) model.emplace(problem_, likelihood_, theta_, here_);
      here_.solves.clear();
      if (!model->is_sound()) return false;
      information_ = model->information();
      const double within_reach = model->gain(model->step(1));
      if (tolerance_ > std::max(2 * tolerance_for(within_reach), within_reach / 2)) {
        validate(tolerance_for(within_reach));
        model.reset();
        continue;
      }
      if (within_reach < settled) return true;
      const Vector step = model->step(radius);
      const double promised = model->gain(step);
      const double size = step.cwiseAbs().maxCoeff();
      const double tolerance = tolerance_for(promised);
      Likelihood::Validation reached = likelihood_.validate(theta_ + step, tolerance, true);
      if (!is_usable(reached) && ++failures == tuning::failed_validations) return false;
      const double gained = is_usable(reached) ? here_.score.loss - reached.score.loss : -infinity;
      // A short step that keeps its promise confirms the gradient, which then need not be measured
      // again. One that promises little and gains nothing has met the scatter of the probes.
      const bool confirms = promised < tuning::short_step_gain && size < radius &&
                            square(gained - promised) < settled * promised;
      const double unresolved = tuning::telling_gain + std::min(2 * here_.error, close_);
      const bool is_noise = gained < settled && within_reach - gained < unresolved;
      radius = gained > promised / 2 ? std::min(2 * radius, tuning::longest_correction)
                                     : size / (gained > 0 ? 1 : 3);
      if (gained > 0) {
        theta_ += step;
        std::tie(here_, tolerance_) = std::pair{std::move(reached), tolerance};
        model.reset();
      }
      if (confirms || is_noise) return true;
    }
    return false;
  }

  /// False if that does not suffice.
  bool average() {
    here_.solves.clear();
    double squares = square(here_.error);
    for (Index count = 1; std::sqrt(squares) > 2 * close_ * real(count); ++count) {
      if (count == tuning::most_probe_sets) return false;
      const Likelihood::Validation more =
          likelihood_.validate(theta_, close_ / 2, false, static_cast<std::uint64_t>(count));
      if (!(more.error < infinity)) return false;
      here_.score.loss += (more.score.loss - here_.score.loss) / real(count + 1);
      squares += square(more.error);
    }
    return true;
  }

  const Problem& problem_;
  const Likelihood& likelihood_;
  Vector theta_;
  double close_;  ///< the difference of two likelihoods that does not matter
  bool rough_;
  Likelihood::Validation here_{};
  double tolerance_ = 0;  ///< of that
  std::optional<Matrix> information_;
};

}  // namespace samplets::detail

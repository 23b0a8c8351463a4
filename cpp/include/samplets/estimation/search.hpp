#pragma once

#include "samplets/estimation/correction.hpp"
#include "samplets/estimation/search_limits.hpp"
#include "samplets/estimation/starts.hpp"

namespace samplets::detail::tuning {

/// What rounding leaves of values that the trend explains, relative to their square.
inline constexpr double rounding_variance = 1e-26;

/// Of the values' range: a noise below it on its bound means exact data.
inline constexpr double harmless_noise = 0.01;

/// The gain that ends a search on the cheap likelihood, for each block that one stands for.
inline constexpr double cheap_gain = 0.02;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The search for the maximum of a likelihood.
///
/// 1. Scan starting points on a thinned, cheap likelihood, and score from the best.
/// 2. Finish with a few steps on the accurate likelihood.
/// 3. Where that is an approximation, compare it with the true likelihood, and correct it until
///    the estimates stand.
class Search {
 public:
  /// With `trusted`, the kernel's proportions and directions need no scan. It is of no interest
  /// unless its loss falls below the `rival`.
  Search(Problem& problem, const SearchLimits& limits, bool trusted = false,
         double rival = infinity)
      : problem_(problem), box_(problem.space.box()), limits_(limits), rival_(rival) {
    const Starts starts(problem);
    const std::vector<Starts::Family> families = starts.first(trusted);
    theta_ = families[0][trusted ? 0 : families[0].size() / 2];
    plan_cheaply();
    const Likelihood::Score& probe = cheap_->score(theta_);
    const auto varied = problem.varies;
    // Values that the trend explains to rounding do not vary either.
    for (Index c = 0; c < probe.column_variances.size(); ++c)
      problem.varies[c] =
          problem.varies[c] && probe.column_variances[c] > tuning::rounding_variance;
    if (!problem.any_varies()) return;
    if (problem.varies != varied) plan_cheaply();  // the probe's score is kept, and counted them

    for (const Starts::Family& family : families) try_best(family);
    if ((*cheap_)(theta_) == infinity) throw_indefinite_kernel();
    for (const KernelFamily::Leaf& leaf : problem.family.leaves()) {
      if (!trusted) try_best(starts.turned(theta_, leaf));
      if (!trusted) try_best(starts.revived(theta_, leaf), 2);
      try_best(starts.stretched(theta_, leaf), 3);
    }
    // Neighbours follow the proportions of the lengths.
    if (problem.family.leaves().size() > 1 || problem.family.leaves()[0].n_lengths > 1) {
      plan_cheaply();
      theta_ = descend(theta_, box_, rival_).place;
    }
    put_long_axes_first(problem_.family, problem_.space, theta_);
  }

  const Vector& theta() const { return theta_; }

  const Likelihood::Score& cheap_score() const { return cheap_->score(theta_); }

  /// Exact where that is cheap. Unless it is thinned, it is good enough to compare models.
  Likelihood::Score rough_score() const {
    return problem_.n_sites <= tuning::exact_information
               ? Likelihood(problem_, theta_, everything()).score(theta_)
               : cheap_score();
  }

  struct Result {
    Likelihood::Score score;
    Matrix information;
    EstimationInfo info;
  };

  Result finish(Stage& stage) {
    const Index n = problem_.n_sites;
    Index neighbours = n <= limits_.exact ? everything() : usual_neighbours();
    Attempt last = attempt(neighbours, nullptr, stage);
    if (!last.is_sure) {
      neighbours = n <= limits_.exact_at_need ? everything() : 3 * usual_neighbours();
      last = attempt(neighbours, &last, stage);
    }

    Result result = std::move(last.result);
    EstimationInfo& info = result.info;
    if (!last.is_sure) {
      info.warning =
          message("the estimates may be off: with ", neighbours,
                  " neighbours, the approximate likelihood is too far from the true one to be "
                  "corrected; fit at most ",
                  limits_.exact_at_need,
                  " sites, for which it can be exact, or add a rough term to the kernel");
    } else if (!info.converged) {
      info.warning =
          "the search stopped short of a confirmed maximum; fit again from the kernel that it "
          "found";
    }
    if (const std::string bound = telling_bound(result.score); !bound.empty())
      info.warning = info.warning.empty() ? bound : bound + "; also, " + info.warning;
    info.converged = info.warning.empty();
    info.neighbours = std::min(neighbours, n);
    info.log_likelihood = problem_.penalty(theta_) - result.score.loss;
    return result;
  }

 private:
  struct Attempt {
    Result result;
    bool is_sure;
    bool was_corrected;
  };

  Index everything() const { return 2 * problem_.n_sites + 8; }

  Index usual_neighbours() const {
    return limits_.neighbours > 0 ? limits_.neighbours
                                  : tuning::likelihood_neighbours(problem_.family.dimension());
  }

  /// Steps 2 and 3, with so many neighbours. An attempt with fewer may have `failed`.
  Attempt attempt(Index neighbours, const Attempt* failed, Stage& stage) {
    const Index n = problem_.n_sites;
    const bool exact = neighbours == everything();
    const Likelihood accurate(problem_, theta_, neighbours);
    std::optional<Likelihood> informant;
    if (exact && n > tuning::exact_information)
      informant.emplace(problem_, theta_, usual_neighbours());
    // Corrected estimates are nearer to the true maximum than that of any approximation.
    const bool resumes = !exact && failed != nullptr && failed->was_corrected;
    EstimationInfo info;
    info.likelihood = exact ? "exact" : "vecchia";
    if (resumes) {
      info.converged = failed->result.info.converged;
    } else {
      const double negligible = !exact ? tuning::settled_gain / 2 : (informant ? 2e-3 : 1e-4);
      const Minimum found =
          minimise(accurate.objective(informant ? &*informant : nullptr), box_, theta_, negligible);
      if (found.value == infinity) throw_indefinite_kernel();
      std::tie(theta_, info.converged) = std::pair{found.place, found.converged};
    }
    stage.report(0.9);
    Correction correction(problem_, accurate, theta_, limits_.is_rough);
    Corrected end = exact ? Corrected{theta_, accurate.score(theta_), true}
                          : (resumes ? correction.resume() : correction.run());
    const bool was_corrected = end.theta != theta_;
    theta_ = end.theta;
    put_long_axes_first(problem_.family, problem_.space, theta_);
    if (informant && std::abs(informant->score(theta_).loss - end.score.loss) >
                         tuning::informed_misfit * real(n))
      informant.reset();
    if (!end.information || end.theta != theta_)  // the axes may have changed places
      end.information = (informant ? *informant : accurate).information(theta_);
    return {{std::move(end.score), std::move(*end.information), std::move(info)},
            end.sure,
            was_corrected};
  }

  void plan_cheaply() {
    cheap_.emplace(problem_, theta_, tuning::search_neighbours(problem_.family.dimension()),
                   std::max<Index>(1, problem_.n_sites / limits_.thinned));
  }

  Minimum descend(const Vector& start, const SearchBox& box, double rival = infinity) const {
    if (problem_.n_sites <= tuning::exact_information) rival = infinity;  // all is cheap there
    return minimise(cheap_->objective(), box, start, tuning::cheap_gain * real(cheap_->stride()),
                    rival);
  }

  /// Descends from the best few of a family, and keeps what is best so far.
  void try_best(Starts::Family family, Index count = 1) {
    const Likelihood& loss = *cheap_;
    std::stable_sort(family.begin(), family.end(),
                     [&](const Vector& a, const Vector& b) { return loss(a) < loss(b); });
    for (Index i = 0; i < std::min(count, length(family)); ++i) {
      const Minimum found = descend(family[i], box_, std::min(rival_, loss(theta_)));
      if (found.value < loss(theta_)) theta_ = found.place;
    }
  }

  /// A warning if the likelihood rises beyond a bound of our own that was reached.
  std::string telling_bound(const Likelihood::Score& score) const {
    const KernelFamily& family = problem_.family;
    const Survey& survey = problem_.survey;
    // Exact data rightly end on the least noise, which is harmless far below their range.
    bool exact = true;
    for (Index c = 0; c < survey.units.size(); ++c) {
      const double deviation =
          std::sqrt(problem_.nugget(theta_) * score.variances[c]) * survey.units[c];
      exact =
          exact && (!problem_.varies[c] || deviation < tuning::harmless_noise * survey.ranges[c]);
    }
    // So does the length of an idle axis end on the largest, while another axis varies.
    const auto is_axis = [&](Index i) {
      return family[i].kind == KernelFamily::Kind::length && !family[i].axis.empty();
    };
    bool some_axis_varies = false;
    for (const Index i : problem_.space.free())
      some_axis_varies = some_axis_varies || (is_axis(i) && !box_.at_upper(theta_, i));
    SearchBox wider = box_;
    for (const Index i : problem_.space.free()) {
      if (problem_.space.by_caller(i) ||
          (family[i].kind == KernelFamily::Kind::shape && family[i].name != "length_scale"))
        continue;
      if (box_.at_lower(theta_, i) && !(i == family.noise() && exact)) wider.lower[i] -= 5;
      if (box_.at_upper(theta_, i) && !(is_axis(i) && some_axis_varies)) wider.upper[i] += 5;
    }
    if (wider.lower == box_.lower && wider.upper == box_.upper) return {};
    const Minimum inside = descend(theta_, box_);
    const Minimum beyond = descend(inside.place, wider);
    Index i = 0;
    const double distance = (beyond.place - box_.clip(beyond.place)).cwiseAbs().maxCoeff(&i);
    if (distance == 0 || !(inside.value - beyond.value >= tuning::telling_gain)) return {};
    return message(family.name(i), " ended on its ",
                   beyond.place[i] < box_.lower[i] ? "lower" : "upper",
                   " bound, beyond which the log-likelihood rises by ", inside.value - beyond.value,
                   " or more: the kernel does not suit the data; try another smoothness or degree, "
                   "and look for stray rows");
  }

  const Problem& problem_;
  const SearchBox& box_;
  SearchLimits limits_;
  double rival_;
  Vector theta_;
  std::optional<Likelihood> cheap_;
};

}  // namespace samplets::detail

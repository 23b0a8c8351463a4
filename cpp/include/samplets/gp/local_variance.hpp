#pragma once

#include "samplets/core/progress.hpp"
#include "samplets/gp/local_kriging.hpp"
#include "samplets/gp/neighbourhood.hpp"
#include "samplets/gp/trend_bound.hpp"
#include "samplets/gp/variance_probes.hpp"
#include "samplets/systems/solver_choice.hpp"

namespace samplets::detail::tuning {

/// Each neighbourhood costs about three times as much for a target as the one before.
/// [maps, cliffs; speed]
inline constexpr std::array<NeighbourhoodSize, 7> neighbourhoods{{{96, 256, 0.02, 4, 0.7},
                                                                  {160, 512, 0.01, 6, 0.6},
                                                                  {256, 1200, 0.005, 8, 0.5},
                                                                  {420, 2800, 0.005, 12, 0.4},
                                                                  {700, 6400, 0.005, 16, 0.3},
                                                                  {1200, 14000, 0.005, 24, 0.22},
                                                                  {2000, 30000, 0.002, 32, 0.16}}};

/// A local variance is accepted if so many probes put its excess below this share, which is then
/// taken off. For that to leave 4 %, they must understate the excess as they do about three times
/// in ten thousand. [tests/gp; accuracy]
struct ProbeCount {
  Index count;
  double accepted_excess;
};
inline constexpr std::array<ProbeCount, 6> probe_counts{
    {{8, 0.004}, {16, 0.01}, {32, 0.022}, {64, 0.04}, {128, 0.065}, {256, 0.1}}};

/// In over three dimensions near observations screen weakly, so far more targets are close to the
/// limit, and only this share of that excess is accepted. [random tester; accuracy]
inline constexpr double high_dimension_share = 0.6;

/// Where the median excess is this multiple of the accepted one, a target is more likely to pass by
/// luck. It must then stay below the second share of that. [tests/gp; accuracy]
inline constexpr double suspect_excess = 2;
inline constexpr double beyond_luck = 0.125;

/// The probes' own sums err by this share of the deviation. [tests/gp; accuracy]
inline constexpr double probe_noise = 0.025;

/// What a probe takes for each observation and target, and how many times that if it needs Lanczos
/// steps. [maps, modis; speed]
inline constexpr double probe_seconds = 1.5e-7;
inline constexpr double whitened_probe_cost = 3;

/// A noise that is added to a variance relaxes its check. The two smallest neighbourhoods count
/// only this share of it, so that a map still shows where the points are. [pykrige; speed]
inline constexpr double local_noise_share = 0.25;

/// Each effort is first tried on so many patches of targets, and taken if it fails in at most this
/// share of their groups. [maps; speed]
inline constexpr Index trial_patches = 16;
inline constexpr double failing_groups = 0.6;

/// An excess of which a larger neighbourhood leaves this share comes from far away, and is better
/// measured by more probes. Those should accept this multiple of it. [maps; speed]
inline constexpr double stubborn_excess = 0.6;
inline constexpr double excess_headroom = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What local kriging keeps for all its calls.
class LocalModel {
 public:
  explicit LocalModel(const Posterior& posterior) : posterior_(posterior) {}

  const Posterior& posterior() const { return posterior_; }

  const ObservationTree& observations() const {
    return observations_.get([&] { return ObservationTree(posterior_.sites()); });
  }

  /// Among the counts of probes. Observations at the range of a spherical kernel leave an excess
  /// that no neighbourhood removes, and that is the larger the fewer there are. Stacked variables
  /// screen each other weakly.
  Index first_step() const {
    constexpr Index many_sites = 400000;
    for (const KernelTerm& term : posterior_.system().kernel->radial_terms()) {
      for (const FactorPointer& factor : term.factors) {
        if (!factor->radial()->has_smooth_far_field() && !factor->radial()->is_periodic())
          return posterior_.sites().size() < many_sites ? 2 : 1;
      }
    }
    return observations().roots().empty() ? 0 : 1;
  }

  const VarianceProbes& probes(Index step) const {
    return probes_[step].get([&] {
      // An intrinsic mean has not tried the factor of the anchored kernel.
      return VarianceProbes(posterior_.sites(),
                            posterior_.is_intrinsic() ? FitInfo() : posterior_.mean().info,
                            tuning::probe_counts[step].count, 9 + step);
    });
  }

  const TrendBound& trend() const {
    return trend_.get([&] { return TrendBound(posterior_, observations()); });
  }

 private:
  const Posterior& posterior_;
  Lazy<ObservationTree> observations_;
  std::array<Lazy<VarianceProbes>, tuning::probe_counts.size()> probes_;
  Lazy<TrendBound> trend_;
};

/// The variance of simple kriging at many targets, from neighbourhoods that are checked at each.
///
/// 1. Divide the targets into groups, each of which shares one neighbourhood and its factor.
/// 2. Krige the field, which bounds the variance from above; and the probes, whose errors measure
///    the excess. Accept the targets at which that is small, and take it off.
/// 3. For the others, take larger neighbourhoods; or more probes, where those do not help. Each
///    such effort is first tried on a sample of the targets.
/// 4. Stop where exact answers are cheaper than the next effort.
class LocalVariance {
 public:
  /// Of each target.
  struct Results {
    Vector variance;
    Vector excess;  ///< infinite if it was not measured
    Vector trend;   ///< a `TrendBound`, or infinity
    std::vector<Index> open;
  };

  /// Nearby targets should follow each other. `exact_seconds` is for so many of them.
  LocalVariance(const LocalModel& model, const Matrix& x, const Matrix& covariates,
                const CellRule& cell, std::function<double(Index)> exact_seconds, Stage& stage)
      : model_(model),
        observations_(model.observations()),
        x_(x),
        cell_(cell),
        exact_seconds_(std::move(exact_seconds)),
        stage_(stage),
        places_(observations_.space().places(x).transpose()),
        radius_(cell_radius()),
        found_{Vector(x.rows()), Vector::Constant(x.rows(), infinity),
               Vector::Constant(x.rows(), infinity), all_axes(x.rows())},
        passed_(x.rows()),
        step_(model.first_step()) {
    if (model.posterior().has_trend() && model.trend().usable())
      trend_ = {&model.trend().observed(), model.trend().at(x, covariates, cell)};
  }

  Results run() && {
    std::vector<Index>& open = found_.open;
    std::vector<Index> rows = trial_of(open);
    const bool usable = model_.probes(step_).usable();
    if (!usable) size_ = 2;  // so that the bounds are of some use
    krige(usable ? rows : open);
    if (usable) sum_probes(rows);
    while (usable && !open.empty()) {
      const Round round = krige(rows);
      const bool is_trial = rows.size() < open.size();
      if (!is_trial) {
        rows = open = failed_among(open);
        stage_.advance(round.targets - length(open));
      }
      if (is_trial ? round.failing > tuning::failing_groups : !open.empty()) {
        if (raise_effort(round, failed_among(rows), is_trial)) {
          if (!is_trial) rows = trial_of(open);
          sum_probes(rows);
          continue;
        }
        if (!is_trial) break;
      }
      rows = open;
    }
    return std::move(found_);
  }

 private:
  /// Functions that are known at the pools, with a row each, and at the targets, with a column
  /// each.
  struct Functions {
    const Matrix* observed = nullptr;
    Matrix wanted;
  };

  struct Round {
    Index targets = 0;
    double groups = 0;
    double failing = 0;  ///< the share of the groups
    double flops = 0;
    double stubborn = 0;  ///< failed targets whose excess has hardly fallen

    void operator+=(const Round& other) {
      *this = {targets + other.targets, groups + other.groups, failing + other.failing,
               flops + other.flops, stubborn + other.stubborn};
    }
  };

  /// A patch of the trial holds a few groups. A task holds one where the neighbourhoods are wide.
  static constexpr Index patch_targets = 256;
  static constexpr Index least_task = 64;
  static constexpr Index most_task = 4096;
  static constexpr Index cached_targets = 192;

  double cell_radius() const {
    if (cell_.is_point()) return 0;
    const Matrix corner = observations_.space().places(cell_.nodes(x_.topRows(1), 0, 1));
    return (corner.transpose() - places_.col(0)).cwiseProduct(observations_.tree().metric()).norm();
  }

  static std::vector<Index> trial_of(const std::vector<Index>& rows) {
    const Index patches = length(rows) / patch_targets;
    if (patches < 4 * tuning::trial_patches) return rows;
    std::vector<Index> trial;
    for (const Index patch : Random().stratified(patches, tuning::trial_patches)) {
      const auto first = rows.begin() + patch * patch_targets;
      trial.insert(trial.end(), first, first + patch_targets);
    }
    return trial;
  }

  std::vector<Index> failed_among(const std::vector<Index>& rows) const {
    std::vector<Index> failed;
    std::copy_if(rows.begin(), rows.end(), std::back_inserter(failed),
                 [&](Index t) { return passed_[t] == 0; });
    return failed;
  }

  double accepted_excess(Index step) const {
    const bool is_high = model_.posterior().system().dimension() > 3;
    return tuning::probe_counts[step].accepted_excess *
           (is_high ? tuning::high_dimension_share : 1);
  }

  /// What an excess is measured against.
  double reference(Index t) const {
    return found_.variance[t] + (size_ < 2 ? tuning::local_noise_share : 1) * cell_.noise();
  }

  template <class Of>
  static double quantile(const std::vector<Index>& rows, double share, const Of& of) {
    std::vector<double> values(rows.size());
    std::transform(rows.begin(), rows.end(), values.begin(), of);
    const auto at = values.begin() + static_cast<Index>(share * real(length(values)));
    std::nth_element(values.begin(), at, values.end());
    return *at;
  }

  double median_excess(const std::vector<Index>& rows) const {
    return quantile(rows, 0.5, [&](Index t) { return found_.excess[t] / (reference(t) + 1e-300); });
  }

  /// False if there is no larger one, or exact answers are cheaper.
  bool raise_effort(const Round& last, const std::vector<Index>& failed, bool is_trial) {
    const Index n = model_.posterior().sites().size();
    const Index open = length(found_.open);
    const double exact = std::min(exact_seconds_(open), tuning::exact_seconds);
    const double excess = median_excess(failed);
    const bool largest = size_ + 1 == length(tuning::neighbourhoods);
    constexpr double growth = 4.5;  // of a group's cost
    const double by_size = growth * last.failing * last.flops * tuning::flop_seconds *
                           (is_trial ? real(open) / real(last.targets) : 1);
    // A large excess takes several sizes to remove, which an exact answer may spare.
    constexpr double decay = 2;  // of the excess, from one size to the next
    const double sizes = std::log(excess / accepted_excess(1)) / std::log(decay);
    const double further = std::clamp(sizes - 1, 0.0, real(length(tuning::neighbourhoods) - size_));
    if (exact < tuning::exact_seconds && by_size * std::pow(growth, further) > exact && further > 1)
      return false;
    Index step = step_ + 1;
    while (step + 1 < length(tuning::probe_counts) &&
           accepted_excess(step) < tuning::excess_headroom * excess)
      ++step;
    if (step < length(tuning::probe_counts) && excess < accepted_excess(step)) {
      const double entries = real(tuning::probe_counts[step].count * (n + open));
      const double by_probes = tuning::probe_seconds * entries;
      // A stubborn excess would take this size and the next.
      const bool stubborn =
          2 * last.stubborn > real(length(failed)) && by_probes < (1 + growth) * by_size;
      const bool is_whitened = tuning::probe_counts[step].count > tuning::trusted_probes;
      const bool beats_exact =
          by_probes *
              (is_whitened && exact < tuning::exact_seconds ? tuning::whitened_probe_cost : 1) <
          exact;
      if ((stubborn || largest || by_size > exact) && beats_exact && fits_in_memory(64 * entries) &&
          model_.probes(step).usable()) {
        step_ = step;
        size_ -= is_trial && stubborn ? 1 : 0;
        is_comparable_ = false;
        return true;
      }
    }
    if (largest || by_size > exact) return false;
    ++size_;
    is_comparable_ = true;
    return true;
  }

  /// Makes the sums of the probes at the open targets, as accurately as these rows need them.
  void sum_probes(const std::vector<Index>& rows) {
    const auto of = [&](Index t) { return reference(t); };
    // The few targets right beside exact observations get their finer sums in a later round.
    const double variance =
        std::max({quantile(rows, 0, of), 1e-3 * quantile(rows, 0.5, of),
                  tuning::variance_floor * model_.posterior().prior_variance()});
    // Large neighbourhoods are for smooth kernels, whose weights amplify errors.
    const double needed = std::ldexp(tuning::probe_noise * std::sqrt(variance),
                                     -static_cast<int>(std::max<Index>(size_ - 3, 0)));
    const bool finer = needed < error_ / 2;
    if (finer) error_ = needed;
    const VarianceProbes& probes = model_.probes(step_);
    const Matrix* observed = &probes.observed(observations_, error_);
    if (observed == std::exchange(probes_.observed, observed) && !finer) return;
    const std::vector<Index>& open = found_.open;
    if (length(open) == x_.rows()) {
      probes_.wanted = probes.at(x_, cell_, error_);
      return;
    }
    const Matrix sums = probes.at(select_rows(x_, open), cell_, error_);
    probes_.wanted.resize(x_.rows(), sums.cols());
    for (Index i = 0; i < sums.rows(); ++i) probes_.wanted.row(open[i]) = sums.row(i);
  }

  Round krige(std::vector<Index> rows) {
    const Index task = std::clamp(length(rows) / 64, least_task, most_task);
    // Halved as the targets' tree was, so that each task is compact.
    Index count = 1;
    while (count * task < length(rows)) count *= 2;
    std::vector<Round> rounds(count);
    parallel_for(count, [&](Index i) {
      const Index first = i * length(rows) / count;
      divide(rows.data() + first, (i + 1) * length(rows) / count - first, rounds[i]);
    });
    for (Index i = 1; i < count; ++i) rounds[0] += rounds[i];
    rounds[0].failing /= rounds[0].groups;
    reject_lucky(rows);
    return rounds[0];
  }

  /// Halves the targets until they can share a neighbourhood.
  void divide(Index* rows, Index count, Round& round) {
    poll_interrupt();
    Matrix places(places_.rows(), count);
    for (Index i = 0; i < count; ++i) places.col(i) = places_.col(rows[i]);
    const Neighbourhood near(observations_, places, radius_, tuning::neighbourhoods[size_]);
    if (count == 1 || near.has_room()) return krige_group({rows, rows + count}, near, round);
    const Index axis = near.longest_axis();
    const double middle = (places.row(axis).minCoeff() + places.row(axis).maxCoeff()) / 2;
    Index lower =
        std::partition(rows, rows + count, [&](Index t) { return places_(axis, t) < middle; }) -
        rows;
    if (lower == 0 || lower == count) lower = count / 2;
    divide(rows, lower, round);
    divide(rows + lower, count - lower, round);
  }

  void krige_group(const std::vector<Index>& group, const Neighbourhood& near, Round& round) {
    std::vector<const Functions*> sets;
    std::vector<const Matrix*> observed;
    for (const Functions* set : {&probes_, &trend_}) {
      if (set->observed == nullptr) continue;
      sets.push_back(set);
      observed.push_back(set->observed);
    }
    const KernelFunction& kernel = model_.posterior().kernel();
    const LocalKriging local(kernel, observations_, near.means(), observed);
    Round of_group{length(group), 1, 0, local.flops(), 0};
    const Index parts = ceil_div(length(group), cached_targets);
    for (Index part = 0; part < parts; ++part) {
      poll_interrupt();
      const std::vector<Index> rows(group.begin() + part * length(group) / parts,
                                    group.begin() + (part + 1) * length(group) / parts);
      const Matrix targets = select_rows(x_, rows);
      const Vector prior = cell_.variance(kernel, targets);
      const auto [explained, values] = local(targets, cell_);
      require_finite_kernel(prior - explained);
      Matrix misses = Matrix::Zero(length(rows), 2);  // of the probes, and of the trend
      Index column = 0;
      for (const Functions* set : sets) {
        for (Index j = 0; j < set->wanted.cols(); ++j, ++column) {
          for (Index i = 0; i < length(rows); ++i)
            misses(i, set == &trend_ ? 1 : 0) +=
                square(set->wanted(rows[i], j) - values(i, column));
        }
      }
      for (Index i = 0; i < length(rows); ++i) {
        if (trend_.observed != nullptr) found_.trend[rows[i]] = misses(i, 1);
        judge(rows[i], prior[i], std::max(prior[i] - explained[i], 0.0), misses(i, 0), of_group);
      }
    }
    reject_lucky(group);
    round += of_group;
  }

  void reject_lucky(const std::vector<Index>& rows) {
    const double accepted = accepted_excess(step_);
    if (probes_.observed == nullptr || median_excess(rows) <= tuning::suspect_excess * accepted)
      return;
    for (const Index t : rows) {
      if (passed_[t] == 0 || found_.excess[t] <= tuning::beyond_luck * accepted * reference(t))
        continue;
      passed_[t] = 0;
      found_.variance[t] += found_.excess[t];
    }
  }

  void judge(Index t, double prior, double bound, double squared_misses, Round& round) {
    found_.variance[t] = bound;
    if (probes_.observed == nullptr) return;
    const Index count = tuning::probe_counts[step_].count;
    const double excess = bound > tuning::variance_floor * prior ? squared_misses / real(count) : 0;
    const double before = std::exchange(found_.excess[t], excess);
    passed_[t] = excess <= std::min(accepted_excess(step_) * reference(t), bound) ? 1 : 0;
    if (passed_[t] != 0) {
      found_.variance[t] -= excess;
      return;
    }
    round.failing = 1;
    round.stubborn += is_comparable_ && excess > tuning::stubborn_excess * before ? 1 : 0;
  }

  const LocalModel& model_;
  const ObservationTree& observations_;
  const Matrix& x_;
  const CellRule& cell_;
  std::function<double(Index)> exact_seconds_;
  Stage& stage_;
  Matrix places_;  ///< of the targets, as columns
  double radius_;
  Results found_;
  std::vector<std::uint8_t> passed_;

  Index step_;                  ///< among the counts of probes
  Index size_ = 0;              ///< among the neighbourhoods
  bool is_comparable_ = false;  ///< whether only the size differs from the last round's
  double error_ = infinity;     ///< of the probes' sums
  Functions probes_;
  Functions trend_;
};

}  // namespace samplets::detail

#pragma once

#include "samplets/core/random.hpp"
#include "samplets/model/local_residuals.hpp"
#include "samplets/model/roughness.hpp"

namespace samplets::detail::tuning {

/// A local scale chooses its `Roughness::Window` among these. [krige; accuracy]
inline constexpr std::array<Index, 3> scale_neighbours{24, 60, 144};
inline constexpr std::array<double, 2> finer_gaps{3, 20};

/// Above 1, a power undoes the smoothing of the roughness by its window. [krige; accuracy]
inline constexpr double largest_scale_power = 1.3;

/// The gain in log-likelihood up to which a field counts as even. About one in a hundred even
/// fields gains more. [tests/gp; accuracy]
inline constexpr double even_gain = 2.5;

/// The sites of each level of detail on which it is judged. [krige; speed]
inline constexpr Index scale_sample = 1500;

/// In mean sizes. A larger error does not widen the intervals of the others. [krige; accuracy]
inline constexpr double winsorised_error = 15;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A factor on the deviations that follows the local roughness R: a = factor · R^power.
///
/// It is chosen by how well it predicts the size of each innovation from the others, which are no
/// nearer than the sites from which that innovation was predicted.
class LocalScale {
 public:
  struct Settings {
    Roughness::Window window{tuning::scale_neighbours[1], tuning::finer_gaps[0]};
    double power = 0;
    double factor = 1;
  };

  LocalScale(FeatureSpace space, Roughness roughness, Settings settings)
      : space_(std::move(space)), roughness_(std::move(roughness)), settings_(settings) {}

  /// For one column, from its innovations.
  LocalScale(const LocalResiduals& residuals, Index column, Settings settings)
      : LocalScale(residuals.space, by_innovations(residuals, column), settings) {}

  /// It is 1 everywhere until `choose` is called.
  LocalScale(const LocalResiduals& residuals, Index column) : LocalScale(residuals, column, {}) {}

  const Settings& settings() const { return settings_; }
  const Roughness& roughness() const { return roughness_; }
  bool is_even() const { return settings_.power == 0; }

  void choose(const Matrix& places) {
    const std::vector<Index> sample = judged_sites();
    const Eigen::ArrayXd sizes = select_rows(roughness_.sizes(), sample);
    if (sample.empty() || !(sizes.mean() > 0)) return;
    // Laplace's likelihood at its best factor, which a few large errors do not decide.
    const auto loss = [&](const Eigen::ArrayXd& logs, double power) {
      return power * logs.sum() +
             real(sizes.size()) * std::log((sizes * (-power * logs).exp()).mean());
    };
    const double even = loss(sizes, 0);
    double gain = tuning::even_gain;
    Eigen::ArrayXd best;
    const auto improves = [&](const Roughness::Window& window) {
      const Eigen::ArrayXd logs = at_sites(places, sample, window).array().log();
      const double power = best_power([&](double tried) { return loss(logs, tried); });
      const double found = even - loss(logs, power);
      if (!(found > gain)) return false;
      std::tie(gain, best) = std::pair{found, logs};
      std::tie(settings_.power, settings_.window) = std::pair{power, window};
      return true;
    };
    for (const Index count : tuning::scale_neighbours) {
      if (!improves({count, tuning::finer_gaps[0]}) && !is_even()) break;
    }
    for (const Index count : tuning::scale_neighbours) {
      if (is_even() ||
          (count >= settings_.window.neighbours && !improves({count, tuning::finer_gaps[1]})))
        break;
    }
    if (is_even()) return;
    settings_.power *= 1 - square(tuning::even_gain / gain);  // it fades with its evidence
    const Eigen::ArrayXd scaled = sizes * (-settings_.power * best).exp();
    settings_.factor =
        std::sqrt(scaled.min(tuning::winsorised_error * scaled.mean()).square().mean());
  }

  /// Only after `choose`: a leave-one-out error holds its neighbours' values, and so would give
  /// away their innovations.
  void use_left_out(const LocalResiduals& residuals, Index column) {
    roughness_.use_left_out(residuals.left_out.standardised.row(column).cwiseAbs());
  }

  /// At the sites of a kernel.
  Vector operator()(const Matrix& sites) const {
    return is_even() ? Vector::Ones(sites.rows()) : scale_of(roughness_at(sites, true));
  }

  /// The factor for each of these innovations, from the others.
  Vector of_innovations(const Matrix& places, const std::vector<Index>& sites) const {
    return is_even() ? Vector::Ones(length(sites))
                     : scale_of(at_sites(places, sites, settings_.window));
  }

  /// With `by_gap`, at the scale of each one's gap; and else from the nearest sites of any scale.
  Vector roughness_at(const Matrix& sites, bool by_gap) const {
    Vector result(sites.rows());
    parallel_ranges(sites.rows(), grain, [&](Index first, Index count) {
      const Matrix places = LocalResiduals::places_in(space_, sites.middleRows(first, count));
      Neighbours nearest;
      Vector place;
      for (Index i = 0; i < count; ++i) {
        place = places.row(i);
        const double gap = by_gap ? roughness_.gap(place, nearest) : 0;
        result[first + i] = roughness_(place, gap, settings_.window, nearest);
      }
    });
    return result;
  }

 private:
  static constexpr Index grain = 128;

  static Roughness by_innovations(const LocalResiduals& residuals, Index column) {
    const Vector sizes = residuals.innovations.standardised.row(column).cwiseAbs();
    return {residuals.places, residuals.gaps, sizes, sizes};
  }

  /// By bisection on the slope of the loss, which is convex. A coarse choice would move the
  /// deviations on plains in large steps.
  template <class Loss>
  static double best_power(const Loss& loss) {
    constexpr double resolution = 0.005;
    double lower = 0;
    double upper = tuning::largest_scale_power;
    while (upper - lower > 2 * resolution) {
      const double middle = (lower + upper) / 2;
      (loss(middle + resolution) < loss(middle - resolution) ? lower : upper) = middle;
    }
    return (lower + upper) / 2;
  }

  Vector scale_of(const Vector& roughness) const {
    return settings_.factor * roughness.array().pow(settings_.power);
  }

  /// As many of each level as of the finest, since maps also fill the gaps.
  std::vector<Index> judged_sites() const {
    const std::vector<Index>& all = roughness_.by_gap();
    std::vector<Index> sample;
    for (Index end = length(all); end > 0; end /= 4) {
      for (const Index i : Random().stratified(end - end / 4, tuning::scale_sample))
        sample.push_back(all[end / 4 + i]);
    }
    return sample;
  }

  Vector at_sites(const Matrix& places, const std::vector<Index>& sites,
                  const Roughness::Window& window) const {
    Vector result(length(sites));
    parallel_ranges(result.size(), grain, [&](Index first, Index count) {
      Neighbours nearest;
      for (Index i = first; i < first + count; ++i) {
        result[i] = roughness_(places.row(sites[i]), roughness_.gaps()[sites[i]], window, nearest,
                               sites[i]);
      }
    });
    return result;
  }

  FeatureSpace space_;
  Roughness roughness_;
  Settings settings_;
};

}  // namespace samplets::detail

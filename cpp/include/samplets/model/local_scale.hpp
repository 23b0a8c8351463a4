#pragma once

#include "samplets/core/random.hpp"
#include "samplets/model/local_residuals.hpp"
#include "samplets/model/roughness.hpp"

namespace samplets::detail::tuning {

/// A local scale chooses its `Roughness::Window` among these. [krige; accuracy]
inline constexpr std::array<Index, 3> scale_neighbours{16, 48, 144};
inline constexpr std::array<double, 2> finer_gaps{3, 20};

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

  /// Whether a target may use a site.
  using Uses = std::function<bool(Index target, Index site)>;

  LocalScale(FeatureSpace space, const Matrix& places, Vector gaps, Vector sizes, Settings settings)
      : space_(std::move(space)),
        roughness_(places, std::move(gaps), std::move(sizes)),
        settings_(settings) {}

  /// For one column. It is 1 everywhere until `choose` is called.
  LocalScale(const LocalResiduals& residuals, Index column)
      : LocalScale(residuals.space, residuals.places, residuals.gaps,
                   residuals.innovations.standardised.row(column).cwiseAbs(), {}) {}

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
      const double before = gain;
      for (int step = 1; step <= 13; ++step) {
        const double found = even - loss(logs, step / 10.0);
        if (found > gain) std::tie(gain, settings_.power) = std::pair{found, step / 10.0};
      }
      if (gain > before) std::tie(best, settings_.window) = std::pair{logs, window};
      return gain > before;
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

  /// At the sites of a kernel.
  Vector operator()(const Matrix& sites, const Uses& uses = nullptr) const {
    return is_even() ? Vector::Ones(sites.rows()) : scale_of(roughness_at(sites, uses, true));
  }

  /// The factor for each of these innovations, from the others.
  Vector of_innovations(const Matrix& places, const std::vector<Index>& sites) const {
    return is_even() ? Vector::Ones(length(sites))
                     : scale_of(at_sites(places, sites, settings_.window));
  }

  /// With `by_gap`, at the scale of each one's gap; and else from the nearest sites of any scale.
  Vector roughness_at(const Matrix& sites, const Uses& uses, bool by_gap) const {
    Vector result(sites.rows());
    parallel_ranges(sites.rows(), grain, [&](Index first, Index count) {
      const Matrix places = LocalResiduals::places_in(space_, sites.middleRows(first, count));
      Neighbours nearest;
      Vector place;
      for (Index i = 0; i < count; ++i) {
        const auto usable = [&](Index site) { return !uses || uses(first + i, site); };
        place = places.row(i);
        const double gap = by_gap ? roughness_.gap(place, usable, nearest) : 0;
        result[first + i] = roughness_(place, gap, settings_.window, usable, nearest);
      }
    });
    return result;
  }

 private:
  static constexpr Index grain = 128;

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
        const auto others = [&](Index site) { return site != sites[i]; };
        result[i] =
            roughness_(places.row(sites[i]), roughness_.gaps()[sites[i]], window, others, nearest);
      }
    });
    return result;
  }

  FeatureSpace space_;
  Roughness roughness_;
  Settings settings_;
};

}  // namespace samplets::detail

#pragma once

#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail::tuning {

/// A neighbour's weight falls as one over its distance plus this share of the farthest one's.
/// [krige; accuracy]
inline constexpr double weight_peak = 0.1;

/// Of the survey's mean. Even a plain that is exactly level may hold a surprise.
inline constexpr double least_roughness = 0.02;

/// A site is on a track or in a drill hole if one direction holds this share of the squared
/// distances to so many neighbours. Among scattered sites that is rare. [krige; accuracy]
inline constexpr double collinear_share = 0.95;
inline constexpr Index collinear_neighbours = 6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The mean size of the model's errors around a place, at the scale of its gap from the sites, and
/// over that of the whole survey. It is continuous, and 1 far from all sites.
class Roughness {
 public:
  /// The `sizes` are those of the innovations. Sites with a negative gap do not count.
  Roughness(const Matrix& places, Vector gaps, Vector sizes, Vector finest)
      : gaps_(std::move(gaps)),
        sizes_(std::move(sizes)),
        finest_(std::move(finest)),
        metric_(Vector::Ones(places.cols())) {
    for (Index i = 0; i < gaps_.size(); ++i) {
      if (gaps_[i] >= 0) by_gap_.push_back(i);
    }
    std::stable_sort(by_gap_.begin(), by_gap_.end(),
                     [&](Index a, Index b) { return gaps_[a] > gaps_[b]; });
    for (const Index i : by_gap_) typical_ += sizes_[i] / real(length(by_gap_));
    for (Index count = length(by_gap_); count > 0; count /= coarsening) {
      starts_.push_back(starts_.empty() ? 0 : gaps_[by_gap_[count - 1]]);
      if (count < least_sites) break;
      const std::vector<Index> sites(by_gap_.begin(), by_gap_.begin() + count);
      levels_.emplace_back(select_rows(places, sites), 16, metric_);
    }
  }

  const Vector& gaps() const { return gaps_; }
  const Vector& sizes() const { return sizes_; }
  const Vector& finest() const { return finest_; }

  /// On the finest level, these sizes of leave-one-out errors replace those of the innovations,
  /// with the same mean. They predict better, and do not depend on the arbitrary order of the
  /// sites. Sites on a line keep theirs, since an error along a track says little about one beside
  /// it.
  void use_left_out(const Vector& left_out) {
    if (levels_.empty()) return;
    Vector replaced = Vector::Zero(sizes_.size());
    parallel_ranges(length(by_gap_), 256, [&](Index first, Index count) {
      Neighbours nearest;
      for (Index j = first; j < first + count; ++j)
        replaced[site(0, j)] = is_on_line(j, nearest) ? 0 : 1;
    });
    const double total = replaced.dot(left_out);
    if (!(total > 0)) return;
    finest_ = (replaced.array() > 0).select(replaced.dot(sizes_) / total * left_out, sizes_);
  }

  /// The sites that count, the coarsest first.
  const std::vector<Index>& by_gap() const { return by_gap_; }

  /// The distance to the nearest site.
  double gap(const Vector& place, Neighbours& nearest) const {
    if (levels_.empty()) return infinity;
    const auto& found = nearest(levels_[0], metric_, place, 1);
    return found.empty() ? infinity : std::sqrt(found[0].first);
  }

  struct Window {
    Index neighbours;

    /// Sites count if their gap is at least the place's over this. Along a track, the finer ones
    /// may tell only of the shortest scale.
    double finer_gaps;
  };

  /// From those sites, but none within the gap, and not the `skipped` one.
  double operator()(const Vector& place, double gap, const Window& window, Neighbours& nearest,
                    Index skipped = -1) const {
    const Index count = window.neighbours;
    const double wanted = gap / window.finer_gaps;
    const Index level =
        std::upper_bound(starts_.begin(), starts_.end(), wanted) - starts_.begin() - 1;
    if (level < 0 || level >= length(levels_) || !(typical_ > 0)) return 1;
    const auto on = [&](Index l) {
      if (l == length(levels_)) return 1.0;
      const auto accepts = [&](Index j, double squared) {
        return squared >= (1 - 1e-9) * gap * gap && site(l, j) != skipped;
      };
      return weighted_mean(l, nearest(levels_[l], metric_, place, count + 1, accepts), count);
    };
    const double end = starts_[level + 1];
    const double begin = std::max(starts_[level], end / 2);
    if (wanted <= begin) return on(level);
    const double share = (wanted - begin) / (end - begin);
    return (1 - share) * on(level) + share * on(level + 1);
  }

 private:
  /// Each level has one in so many of the sites of the last.
  static constexpr Index coarsening = 4;
  static constexpr Index least_sites = 12;

  Index site(Index level, Index j) const { return by_gap_[levels_[level].order()[j]]; }

  /// For a site in the order of the finest level.
  bool is_on_line(Index j, Neighbours& nearest) const {
    const Matrix& places = levels_[0].points();
    if (places.cols() == 1) return false;  // there the targets are on the same line
    const Vector place = places.row(j);
    const auto& found = nearest(levels_[0], metric_, place, tuning::collinear_neighbours,
                                [](Index, double squared) { return squared > 0; });
    if (found.empty()) return false;
    const Vector direction = (places.row(found.back().second).transpose() - place).normalized();
    double along = 0;
    double all = 0;
    for (const auto& [squared, other] : found) {
      along += square(direction.dot(places.row(other).transpose() - place));
      all += squared;
    }
    return along > tuning::collinear_share * all;
  }

  double weighted_mean(Index level, const Neighbours::Found& found, Index count) const {
    if (found.empty()) return 1;
    const Vector& sizes = level == 0 ? finest_ : sizes_;
    const double reach = std::sqrt(found.back().first) * (length(found) > count ? 1 : 1.5);
    double sum = 0;
    double total = 0;
    for (const auto& [squared, j] : found) {
      const double distance = reach > 0 ? std::sqrt(squared) / reach : 0;
      const double weight = (1 + 1e-6 - distance) / (distance + tuning::weight_peak);
      sum += weight * sizes[site(level, j)];
      total += weight;
    }
    return std::max(sum / (total * typical_), tuning::least_roughness);
  }

  Vector gaps_;
  Vector sizes_;
  Vector finest_;
  Vector metric_;
  std::vector<Index> by_gap_;
  double typical_ = 0;
  std::vector<Tree> levels_;
  std::vector<double> starts_;  ///< the least gap on each level, and on the one after the last
};

}  // namespace samplets::detail

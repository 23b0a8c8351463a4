#pragma once

#include "samplets/estimation/likelihood.hpp"

namespace samplets::detail::tuning {

/// A term has faded if its lengths are this many times the usual ones, or its variance this share.
/// [tests/estimation; accuracy]
inline constexpr double faded_lengths = 10;
inline constexpr double faded_variance = 1e-6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Places from which to search. They come in families, of which each has its best one searched.
class Starts {
 public:
  using Family = std::vector<Vector>;

  explicit Starts(const Problem& problem) : family_(problem.family), space_(problem.space) {}

  /// A range of lengths in the caller's or the data's proportions, and for a sum with its later
  /// terms shorter or longer. If the caller's are `trusted`, there is only their family.
  std::vector<Family> first(bool trusted) const {
    const Vector& given = space_.start();
    const Vector bulk = in_proportion(0);
    if (trusted) return {scan({given}, true)};
    std::vector<Family> all{scan({given, bulk}, true)};
    const std::vector<Index> lengths = scaled_lengths();
    if (lengths.empty()) return all;
    for (const double spread : {-2.5, 2.5}) {
      Vector pattern = bulk;
      for (const Index i : lengths)
        pattern[i] += spread * real(family_.leaves()[family_[i].leaf].term);
      if (family_.leaves().back().term > 0) all.push_back(scan({pattern}, false));
    }
    if (const Vector whole = in_proportion(1); whole != bulk) all.push_back(scan({whole}, false));
    return all;
  }

  /// Equal lengths give their angle no slope, and the wrong angle may give them none.
  Family turned(const Vector& theta, const KernelFamily::Leaf& leaf) const {
    Family found;
    for (Index i = 0; i < length(leaf.planes); ++i) {
      if (!space_.box().is_free(leaf.angle(i))) continue;
      const Index a = leaf.length(leaf.planes[i][0]);
      const Index b = leaf.length(leaf.planes[i][1]);
      const double half = std::clamp(std::abs(theta[a] - theta[b]) / 2, 0.35, 0.7);
      for (int step = 0; step < 12; ++step) {
        // The long axis may have to be the second, if there are bounds.
        if (step == 6 && !space_.by_caller(a) && !space_.by_caller(b) &&
            !space_.by_caller(leaf.angle(i)))
          break;
        Vector start = theta;
        start[a] += (theta[b] - theta[a]) / 2 + (step < 6 ? half : -half);
        start[b] = theta[a] + theta[b] - start[a];
        if (!space_.box().is_free(a)) start[b] += theta[a] - start[a];
        const double lower = std::max(space_.box().lower[leaf.angle(i)],
                                      std::min(-pi / 2, space_.box().upper[leaf.angle(i)] - pi));
        start[leaf.angle(i)] =
            lower + std::min(pi, space_.box().upper[leaf.angle(i)] - lower) * (step % 6 + 0.5) / 6;
        found.push_back(space_.box().clip(start));
      }
    }
    return found;
  }

  /// A term of a sum may fade away while it has the wrong angle. These bring it back, at each.
  Family revived(const Vector& theta, const KernelFamily::Leaf& leaf) const {
    Family found;
    if (leaf.planes.empty() || family_.leaves().back().term == 0) return found;
    const Vector bulk = in_proportion(0);
    const Vector excess = theta - bulk;
    const bool flat =
        excess.segment(leaf.length(0), leaf.n_lengths).minCoeff() > std::log(tuning::faded_lengths);
    if (!flat && excess[leaf.size] > std::log(tuning::faded_variance)) return found;
    for (const double shorter : {1.0, 2.5}) {
      Vector start = theta;
      start[leaf.size] = bulk[leaf.size];
      for (Index a = 0; a < leaf.n_lengths; ++a)
        start[leaf.length(a)] = bulk[leaf.length(a)] - shorter;
      const Family more = turned(start, leaf);
      found.insert(found.end(), more.begin(), more.end());
    }
    return found;
  }

  /// The likelihood of a kernel with a range has many maxima, along the ridge on which the
  /// variogram keeps its slope.
  Family stretched(const Vector& theta, const KernelFamily::Leaf& leaf) const {
    Family found;
    if (!leaf.function || leaf.function->has_smooth_far_field() || leaf.n_lengths == 0)
      return found;
    for (int step = -12; step <= 12; ++step) {
      Vector start = theta;
      start.segment(leaf.size, 1 + leaf.n_lengths).array() += 0.1 * step;
      if (space_.is_profiled() && leaf.size == 0) start = times(start, -0.1 * step);
      if (step != 0) found.push_back(space_.box().clip(start));
    }
    return found;
  }

 private:
  std::vector<Index> scaled_lengths() const {
    std::vector<Index> found = space_.free();
    found.erase(
        std::remove_if(found.begin(), found.end(),
                       [&](Index i) {
                         return family_[i].kind != KernelFamily::Kind::length ||
                                family_.leaves()[family_[i].leaf].function->is_homogeneous();
                       }),
        found.end());
    return found;
  }

  /// With terms of equal size, and lengths as the extents.
  Vector in_proportion(Index extent) const {
    Vector theta = space_.balanced();
    for (const Index i : space_.free()) {
      if (family_[i].kind != KernelFamily::Kind::length) continue;
      const bool homogeneous = family_.leaves()[family_[i].leaf].function->is_homogeneous();
      theta[i] = homogeneous ? (space_.box().lower[i] + space_.box().upper[i]) / 2
                             : space_.extents()(i, extent);
    }
    return theta;
  }

  Vector times(Vector theta, double log_factor) const {
    for (Index i = 0; i < theta.size(); ++i) theta[i] += family_.carries(i) ? log_factor : 0;
    return theta;
  }

  Family scan(const Family& patterns, bool as_given) const {
    Family shapes;
    if (as_given) shapes.push_back(patterns[0]);
    const std::vector<Index> lengths = scaled_lengths();
    for (const Vector& pattern : patterns) {
      double excess = 0;
      for (const Index i : lengths)
        excess += (pattern[i] - space_.extents()(i, 0)) / real(length(lengths));
      for (int step = 0; step < (lengths.empty() ? 1 : 5); ++step) {
        Vector& shape = shapes.emplace_back(pattern);
        for (const Index i : lengths) shape[i] -= excess + 1.5 * step;
      }
    }
    // The width of a periodic kernel's peaks has no extent to start from.
    for (Index s = 0, count = length(shapes); s < count; ++s) {
      for (const double width : {-1.5, -3.0}) {
        Vector shape = shapes[s];
        for (const KernelFamily::Leaf& leaf : family_.leaves()) {
          if (leaf.function && leaf.function->is_periodic()) shape[leaf.shape()] = width;
        }
        shapes.push_back(std::move(shape));
      }
    }
    const bool intrinsic =
        std::any_of(family_.leaves().begin(), family_.leaves().end(),
                    [](const auto& leaf) { return leaf.given->primitive().min_degree() >= 0; });
    Family found;
    for (const Vector& shape : shapes) {
      for (const double level : {1e-3, 0.1}) {
        for (const double noise : {1e-3, 0.3, intrinsic ? 1e-6 : 0.3}) {
          Vector start = times(shape, space_.is_profiled() ? 0 : std::log(level));
          start[family_.noise()] += std::log(noise);
          start = space_.box().clip(start);
          const auto same = [&](const Vector& other) { return (other - start).norm() < 1e-9; };
          if (std::none_of(found.begin(), found.end(), same)) found.push_back(std::move(start));
        }
      }
    }
    return found;
  }

  const KernelFamily& family_;
  const ParameterSpace& space_;
};

}  // namespace samplets::detail

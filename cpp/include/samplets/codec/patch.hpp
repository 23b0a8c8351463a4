#pragma once

// The points in patches, each of which is coded by itself and so can have a thread.

#include "samplets/codec/portable_basis.hpp"
#include "samplets/codec/range_coder.hpp"
#include "samplets/codec/stencils.hpp"
#include "samplets/core/lazy.hpp"

namespace samplets::detail::codec {

/// Keeps whatever a column has needed.
class Patch {
 public:
  explicit Patch(Cloud cloud) : cloud_(std::move(cloud)) {}
  Patch(const Patch&) = delete;
  Patch& operator=(const Patch&) = delete;
  ~Patch() { delete rest_.load(); }

  const SplitCloud& cloud() const { return cloud_; }
  Index size() const { return cloud_.size(); }

  const std::vector<Stencil>& stencils() const {
    return stencils_.get([&] { return StencilBuilder(cloud_).build(); });
  }

  const PortableBasis& basis(int moments) const {
    return bases_[moments - least_moments].get(
        [&] { return BasisBuilder(cloud_, moments).build(); });
  }

  /// The patch of the points that are not flagged. Columns tend to share their gaps, so the last
  /// one is kept. As in `Lazy`, threads that race build twice.
  std::shared_ptr<const Patch> without(const Bytes& flags) const {
    std::unique_ptr<Rest> rest(rest_.exchange(nullptr));
    if (!rest || rest->flags != flags) {
      Cloud kept = cloud_.select(0, size(), [&](Index i) { return flags[i] == 0; });
      rest = std::make_unique<Rest>(Rest{flags, std::make_shared<const Patch>(std::move(kept))});
    }
    std::shared_ptr<const Patch> patch = rest->patch;
    delete rest_.exchange(rest.release());
    return patch;
  }

 private:
  struct Rest {
    Bytes flags;
    std::shared_ptr<const Patch> patch;
  };

  SplitCloud cloud_;
  Lazy<std::vector<Stencil>> stencils_;
  std::array<Lazy<PortableBasis>, most_moments - least_moments + 1> bases_;
  mutable std::atomic<Rest*> rest_{nullptr};
};

using Patches = std::vector<std::shared_ptr<const Patch>>;

inline Patches cut_into_patches(Cloud cloud) {
  constexpr Index largest = Index{1} << 17;
  std::vector<Index> cuts{0, cloud.size()};
  for (int depth = 0;; ++depth) {
    std::vector<Index> middles(cuts.size() - 1);
    parallel_for(length(middles), [&](Index p) {
      if (cuts[p + 1] - cuts[p] <= largest) return;
      std::vector<double> box(2 * cloud.dimension);
      cloud.bound(cuts[p], cuts[p + 1], box.data());
      middles[p] = Splitter().split(cloud, cuts[p], cuts[p + 1], box.data(), depth);
    });
    middles.erase(std::remove(middles.begin(), middles.end(), 0), middles.end());
    if (middles.empty()) break;
    cuts.insert(cuts.end(), middles.begin(), middles.end());
    std::sort(cuts.begin(), cuts.end());
  }
  Patches patches(cuts.size() - 1);
  parallel_for(length(patches), [&](Index p) {
    patches[p] = std::make_shared<const Patch>(cloud.slice(cuts[p], cuts[p + 1]));
  });
  return patches;
}

/// Small clusters at even steps through the n points, on which the encoder tries its methods.
inline Patches sample_patches(const Patches& patches, Index n) {
  constexpr int largest = 2048;
  if (n <= Index{4} * largest) return patches;
  Patches samples(std::clamp<Index>(n / (Index{8} * largest), 4, 16));
  parallel_for(length(samples), [&](Index s) {
    // Off the middle of its stretch, or all would lie alike in their clusters, as on one face.
    Index at = (s * n + static_cast<Index>(hashed(0, s) % n)) / length(samples);
    auto patch = patches.begin();
    for (; at >= (*patch)->size(); ++patch) at -= (*patch)->size();
    const SplitCloud& cloud = (*patch)->cloud();
    int c = 0;
    while (cloud.node(c).end - cloud.node(c).begin > largest) {
      c = at < cloud.node(c + 1).end ? c + 1 : cloud.node(c).right;
    }
    samples[s] = std::make_shared<const Patch>(cloud.slice(cloud.node(c).begin, cloud.node(c).end));
  });
  return samples;
}

}  // namespace samplets::detail::codec

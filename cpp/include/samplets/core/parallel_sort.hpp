#pragma once

#include <memory>

#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// `item(i)` for 0 <= i < count, grouped by `bucket(i)` and within that in their order.
template <class Item>
struct Buckets {
  template <class Make, class Bucket>
  Buckets(Index count, Index n_buckets, const Make& item, const Bucket& bucket)
      : items(new Item[count]), starts(n_buckets + 1) {
    const Index parts = std::clamp<Index>(count / 4096, 1, 256);
    const std::unique_ptr<int[]> chosen(new int[count]);
    std::vector<Index> places(parts * n_buckets);
    parallel_for(parts, [&](Index p) {
      for (Index i = p * count / parts; i < (p + 1) * count / parts; ++i) {
        chosen[i] = static_cast<int>(bucket(i));
        ++places[p * n_buckets + chosen[i]];
      }
    });
    for (Index b = 0, used = 0; b < n_buckets; starts[++b] = used) {
      for (Index p = 0; p < parts; ++p) used += std::exchange(places[p * n_buckets + b], used);
    }
    parallel_for(parts, [&](Index p) {
      for (Index i = p * count / parts; i < (p + 1) * count / parts; ++i)
        items[places[p * n_buckets + chosen[i]]++] = item(i);
    });
  }

  std::unique_ptr<Item[]> items;  ///< not cleared first, so that all threads fault their pages in
  std::vector<Index> starts;
};

/// The same in ascending order, by sample sort. Items must differ.
template <class Item, class Make>
std::unique_ptr<Item[]> parallel_sorted(Index count, const Make& item) {
  constexpr Index oversampling = 8;
  const Index n_buckets = std::clamp<Index>(count / 2048, 1, 512);
  std::vector<Item> cuts(n_buckets > 1 ? oversampling * n_buckets : 0);
  for (Index i = 0; i < length(cuts); ++i) cuts[i] = item(i * count / length(cuts));
  std::sort(cuts.begin(), cuts.end());
  for (Index b = 1; b < n_buckets; ++b) cuts[b - 1] = cuts[oversampling * b];
  cuts.resize(n_buckets - 1);
  Buckets<Item> buckets(count, n_buckets, item, [&](Index i) {
    return std::upper_bound(cuts.begin(), cuts.end(), item(i)) - cuts.begin();
  });
  Item* items = buckets.items.get();
  parallel_for(n_buckets, [&](Index b) {
    std::sort(items + buckets.starts[b], items + buckets.starts[b + 1]);
  });
  return std::move(buckets.items);
}

}  // namespace samplets::detail

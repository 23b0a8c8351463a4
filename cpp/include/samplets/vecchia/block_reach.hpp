#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/vecchia/site_hierarchy.hpp"

namespace samplets::detail {

/// How near a box is to the variables that a block reveals, in units of their spacing.
///
/// Detail far finer than that spacing tells them nothing, and a dense spot nearby would crowd out
/// all other neighbours, so it counts as infinitely far away. If the spacing varies much within the
/// block, each variable is heard by itself.
class BlockReach {
 public:
  /// The block opens these nodes of the cluster.
  BlockReach(const SiteHierarchy& hierarchy, Index cluster, const std::vector<Index>& opened)
      : metric_(hierarchy.metric()) {
    double finest = infinity;
    double coarsest = 0;
    for (const Index node : opened) {
      const bool left_is_new = hierarchy.variable(Tree::left(node)) != hierarchy.variable(node);
      // Two points may be close by chance.
      const Index around = hierarchy.size(node) <= 2 && node > 0 ? Tree::parent(node) : node;
      const double spacing = std::max(hierarchy.diameter(around), 1e-100);
      parts_.push_back(
          {hierarchy.site(left_is_new ? Tree::left(node) : Tree::right(node)), spacing});
      finest = std::min(finest, spacing);
      coarsest = std::max(coarsest, spacing);
    }
    if (coarsest < tuning::even_spacing * finest) parts_ = {{hierarchy.box(cluster), finest}};
  }

  /// For detail of this size within the box.
  double operator()(const Box& box, double detail) const {
    double least = infinity;
    for (const Part& part : parts_) {
      if (detail > tuning::relevant_detail * part.spacing)
        least = std::min(least, distance(box, part.box, metric_) / part.spacing);
    }
    return least;
  }

 private:
  struct Part {
    Box box;
    double spacing;
  };

  const Vector& metric_;
  std::vector<Part> parts_;
};

}  // namespace samplets::detail

#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/vecchia/block_reach.hpp"

namespace samplets::detail {

/// Reveals the observations from coarse to fine, in blocks that each refine one cluster, and gives
/// each block the nearest variables revealed before it.
///
/// Opening a node reveals one number: the child's variable that the node did not take, or the
/// difference of the children's if it took their mean. Nodes open in the order of their size, so
/// that sparse regions come before the detail of dense ones.
class VecchiaPlan {
 public:
  struct Block {
    /// The known neighbours, then the new variables, then those that the last of the new ones have
    /// subtracted from them.
    std::vector<int> variables;
    Index n_known = 0;
    Index n_new = 0;
    double scale = 0;

    Index size() const { return n_known + n_new; }
    Index n_differences() const { return length(variables) - size(); }
  };

  VecchiaPlan(const KernelSystem& system, Index n_neighbours, SiteHierarchy::Means means)
      : hierarchy_(system, means), opener_(hierarchy_.n_nodes(), -1) {
    const Tree& tree = hierarchy_.tree();
    int last = 0;
    const Index most = n_neighbours * tuning::block_percent(hierarchy_.space().dimension()) /
                       100;  // sites a block
    while (last < tree.depth() && tree.size(Tree::first_on_level(last)) > most) ++last;
    const Index sites = tree.size(Tree::first_on_level(last));

    std::vector<int> levels;
    for (int level = last; level > 0; level -= 2) levels.push_back(level);
    levels.push_back(0);
    scale_.assign(Tree::first_on_level(last + 1), infinity);
    std::vector<Index> clusters;
    std::vector<std::vector<Index>> opened;
    for (; !levels.empty(); levels.pop_back()) {
      const Index first = Tree::first_on_level(levels.back());
      const bool finest = levels.size() == 1;
      const Index forced = finest ? hierarchy_.n_nodes() : Tree::first_on_level(levels.end()[-2]);
      const Index start = length(clusters);
      for (Index c = first; c <= 2 * first; ++c) clusters.push_back(c);
      blocks_.resize(clusters.size());
      opened.resize(clusters.size());
      parallel_for(first + 1, [&](Index i) {
        opened[start + i] = refine(first + i, forced, sites, blocks_[start + i]);
      });
    }
    std::vector<double> scales(blocks_.size());
    std::transform(blocks_.begin(), blocks_.end(), scales.begin(),
                   [](const Block& b) { return b.scale; });
    std::sort(scales.rbegin(), scales.rend());
    const double coarse =
        scales[scales.size() / tuning::blocks_per_coarse_block(hierarchy_.space().dimension())];
    parallel_for(length(blocks_), [&](Index b) {
      add_neighbours(clusters[b], opened[b],
                     blocks_[b].scale > coarse ? 2 * n_neighbours : n_neighbours, blocks_[b]);
    });
    std::stable_sort(blocks_.begin(), blocks_.end(),
                     [](const Block& a, const Block& b) { return a.scale > b.scale; });
    blocks_.erase(
        std::remove_if(blocks_.begin(), blocks_.end(), [](const Block& b) { return b.n_new == 0; }),
        blocks_.end());
  }

  const SiteHierarchy& hierarchy() const { return hierarchy_; }
  const std::vector<Block>& blocks() const { return blocks_; }

 private:
  /// Opens the nodes below c that come before `forced`, and the largest others until c has about
  /// `sites` variables. Returns the nodes opened.
  std::vector<Index> refine(Index c, Index forced, Index sites, Block& block) {
    std::vector<Index> opened;
    std::priority_queue<std::pair<double, Index>> largest;
    Index count = 0;
    double scale = 0;
    const auto offer = [&](Index node, const auto& self) -> void {
      if (opener_[node] >= 0) {
        self(Tree::left(node), self);
        self(Tree::right(node), self);
        return;
      }
      ++count;
      if (hierarchy_.size(node) == 1) return;
      scale = std::max(scale, hierarchy_.diameter(node));
      largest.emplace(node < forced ? infinity : hierarchy_.diameter(node), node);
    };
    offer(c, offer);
    const Index wanted = std::max(sites, count + sites / 2);

    std::vector<int> minuends;
    std::vector<int> subtrahends;
    if (c == 0) block.variables.push_back(hierarchy_.variable(0));
    while (!largest.empty() && (count < wanted || largest.top().second < forced)) {
      const Index node = largest.top().second;
      largest.pop();
      opener_[node] = static_cast<int>(c);
      opened.push_back(node);
      --count;
      offer(node, offer);
      const int left = hierarchy_.variable(Tree::left(node));
      const int right = hierarchy_.variable(Tree::right(node));
      if (hierarchy_.is_mean(node)) {
        minuends.push_back(left);
        subtrahends.push_back(right);
      } else {
        block.variables.push_back(left == hierarchy_.variable(node) ? right : left);
      }
    }
    block.variables.insert(block.variables.end(), minuends.begin(), minuends.end());
    block.n_new = length(block.variables);
    block.variables.insert(block.variables.end(), subtrahends.begin(), subtrahends.end());
    for (Index above = c; above > 0; above = Tree::parent(above))
      scale = std::min(scale, scale_[Tree::parent(above)]);
    block.scale = scale_[c] = scale;
    return opened;
  }

  void add_neighbours(Index c, const std::vector<Index>& opened, Index count, Block& block) const {
    if (c == 0 || block.n_new == 0) return;
    const auto earlier = [&](Index node) {
      const int other = opener_[node];
      return scale_[other] > scale_[c] || (scale_[other] == scale_[c] && other < c);
    };
    const BlockReach reach(hierarchy_, c, opened);
    const auto known =
        hierarchy_.neighbours(reach, padded(count + block.n_new) - block.n_new, earlier);
    block.n_known = length(known);
    block.variables.insert(block.variables.begin(), known.begin(), known.end());
  }

  SiteHierarchy hierarchy_;
  std::vector<int> opener_;    ///< for each node, the cluster whose block opens it
  std::vector<double> scale_;  ///< of each cluster's block; larger ones come first
  std::vector<Block> blocks_;
};

}  // namespace samplets::detail

#pragma once

#include <unordered_map>

#include "samplets/core/errors.hpp"

namespace samplets::detail::surface {

using Point = Eigen::Vector3d;

/// A node by its place along each axis. A cell goes by its lowest corner.
using Node = Eigen::Array3i;

/// Bit a of a corner tells whether it is the upper one along axis a.
inline Node corner_of(const Node& cell, int corner) {
  return cell + Node(corner % 2, corner / 2 % 2, corner / 4);
}

/// Equal cells that fill a box. Their nodes are never listed.
class NodeGrid {
 public:
  /// No edge is longer than its `spacing`.
  NodeGrid(const Point& lower, const Point& upper, const Point& spacing)
      : lower_(lower), upper_(upper) {
    const Eigen::Array3d count = ((upper - lower).array() / spacing.array() * (1 - 1e-12)).ceil();
    require(count.maxCoeff() <= 1 << 20, "spacing is too fine: the bounds would have ",
            count.maxCoeff(), " cells along an axis, and 2^20 is the most");
    cells_ = count.max(1).cast<int>();
    step_ = (upper - lower).array() / cells_.cast<double>();
    require((step_.array() > 1e-11 * lower.cwiseAbs().cwiseMax(upper.cwiseAbs()).array()).all(),
            "spacing is too fine for double precision this far from zero; shift the points");
  }

  const Node& cells() const { return cells_; }
  const Point& step() const { return step_; }

  bool has_node(const Node& node) const { return (node >= 0).all() && (node <= cells_).all(); }
  bool contains(const Point& x) const {
    return (x.array() >= lower_.array()).all() && (x.array() <= upper_.array()).all();
  }

  bool is_on_rim(const Point& x) const {
    return (x.array() == lower_.array()).any() || (x.array() == upper_.array()).any();
  }

  Point position(const Node& node) const {
    return (node == cells_)
        .select(upper_.array(), lower_.array() + node.cast<double>() * step_.array());
  }

  /// For a point within the box.
  Node cell_at(const Point& x) const { return place(x).cast<int>().min(cells_ - 1); }
  Node node_at(const Point& x) const { return (place(x) + 0.5).cast<int>().min(cells_); }

  /// Those of the box, a row each.
  Matrix corners() const {
    Matrix all(8, 3);
    for (int c = 0; c < 8; ++c) all.row(c) = position(corner_of(Node::Zero(), c) * cells_);
    return all;
  }

 private:
  Eigen::Array3d place(const Point& x) const { return (x - lower_).array() / step_.array(); }

  Point lower_, upper_, step_;
  Node cells_;
};

/// Numbers the nodes that are asked for, in that order. Places start at −4.
class NodeNumbers {
 public:
  Index size() const { return length(nodes_); }
  const Node& operator[](Index number) const { return nodes_[number]; }

  int number(const Node& node) {
    const std::uint64_t key = brick_of(node);
    Recent& recent = recent_[(key * 0x9e3779b97f4a7c15ULL) >> 52U];
    if (recent.key != key) {
      const auto [entry, is_new] = bricks_.try_emplace(key, length(numbers_));
      if (is_new) numbers_.resize(numbers_.size() + 64, -1);
      recent = {key, entry->second};
    }
    int& number = numbers_[recent.first + within(node)];
    if (number < 0) {
      number = static_cast<int>(size());
      nodes_.push_back(node);
    }
    return number;
  }

  /// −1 if it has none. Several threads may call this.
  int find(const Node& node) const {
    const auto entry = bricks_.find(brick_of(node));
    return entry == bricks_.end() ? -1 : numbers_[entry->second + within(node)];
  }

 private:
  struct Recent {
    std::uint64_t key = ~0ULL;
    Index first = 0;
  };

  /// Neighbours mostly share a brick of 4 × 4 × 4, and so one look-up.
  static std::uint64_t brick_of(const Node& node) {
    const Eigen::Array<std::uint64_t, 3, 1> brick = ((node + 4) / 4).cast<std::uint64_t>();
    return brick[0] | brick[1] << 21U | brick[2] << 42U;
  }
  static int within(const Node& node) {
    return (node[0] + 4) % 4 + (node[1] + 4) % 4 * 4 + (node[2] + 4) % 4 * 16;
  }

  std::unordered_map<std::uint64_t, Index> bricks_;
  std::vector<Recent> recent_ = std::vector<Recent>(4096);
  std::vector<int> numbers_;
  std::vector<Node> nodes_;
};

}  // namespace samplets::detail::surface

#pragma once

#include "samplets/surface/level_field.hpp"

namespace samplets::detail::surface {

/// Finds the cells that a level set crosses (Wyvill, McPheeters and Wyvill 1986).
///
/// 1. Start from seed cells.
/// 2. Evaluate the new corners of all fronts at once. Each node is evaluated once, so neighbours
///    agree on its side.
/// 3. Enter the cells behind each face that the level set crosses, and go back to 2.
class Follower {
 public:
  struct Crossed {
    std::array<int, 8> corners;  ///< their numbers
    unsigned inside;             ///< a bit for each
  };

  /// Whether to enter the cell with this centre. All threads call it.
  using Filter = std::function<bool(const Point&)>;

  /// With `cap`, a layer of nodes around the grid counts as outside.
  Follower(const LevelField& field, const NodeGrid& grid, bool cap, Filter filter = {})
      : field_(field), grid_(grid), margin_(cap ? 1 : 0), filter_(std::move(filter)) {}

  const LevelField& field() const { return field_; }
  const NodeGrid& grid() const { return grid_; }
  const NodeNumbers& nodes() const { return nodes_; }
  const std::vector<Crossed>& crossed() const { return crossed_; }
  bool caps() const { return margin_ > 0; }

  /// Its value is known after the next `evaluate`.
  int number(const Node& node) { return nodes_.number(node); }
  double value(int number) const { return values_[number]; }
  bool is_inside(int number) const { return values_[number] < 0; }

  /// The place of a cell in `crossed`, or a negative number.
  int find_crossed(const Node& cell) const {
    const int index = nodes_.find(cell);
    return index >= 0 && index < length(states_) ? states_[index] : unseen;
  }

  void evaluate() {
    require_memory(250 * real(nodes_.size()), "the surface", "raise spacing, or narrow the bounds");
    require(nodes_.size() < 1 << 28, "the surface has too many cells; raise spacing");
    std::vector<int> due;
    for (auto i = static_cast<int>(values_.size()); i < nodes_.size(); ++i) {
      if (grid_.has_node(nodes_[i])) due.push_back(i);
    }
    values_.resize(nodes_.size(), infinity);
    Matrix x(length(due), 3);
    for (Index i = 0; i < x.rows(); ++i) x.row(i) = grid_.position(nodes_[due[i]]);
    const Matrix found = field_.at(x, false);
    for (Index i = 0; i < x.rows(); ++i) values_[due[i]] = found(i);
  }

  /// The next `follow` starts here too.
  void offer(const Node& cell) {
    if ((cell < -margin_).any() || (cell >= grid_.cells() + margin_).any()) return;
    const int index = number(cell);
    if (index >= length(states_)) states_.resize(nodes_.size() + 4096, unseen);
    if (states_[index] != unseen) return;
    states_[index] = seen;
    front_.push_back(cell);
  }

  /// Offers a cell where the surface passes between each pair of nodes, one on either side.
  void offer_between(std::vector<std::array<int, 2>> pairs) {
    while (!pairs.empty()) {
      std::vector<std::array<int, 2>> longer;
      std::vector<int> middles;
      for (const auto& pair : pairs) {
        const Node a = nodes_[pair[0]];
        const Node b = nodes_[pair[1]];
        if ((a - b).abs().maxCoeff() <= 1) {
          offer(a.min(b).min(grid_.cells() - 1 + margin_));
          continue;
        }
        longer.push_back(pair);
        middles.push_back(number((a + b) / 2));
      }
      evaluate();
      for (Index i = 0; i < length(longer); ++i)
        longer[i][is_inside(middles[i]) == is_inside(longer[i][0]) ? 0 : 1] = middles[i];
      pairs = std::move(longer);
    }
  }

  void follow() {
    while (!front_.empty()) {
      poll_interrupt();
      const std::vector<Node> cells = admitted(std::exchange(front_, {}));
      std::vector<Crossed> all(cells.size());
      for (Index i = 0; i < length(cells); ++i) {
        for (int c = 0; c < 8; ++c) all[i].corners[c] = number(corner_of(cells[i], c));
      }
      evaluate();
      for (Index i = 0; i < length(cells); ++i) enter(cells[i], all[i]);
    }
  }

 private:
  static constexpr int unseen = -1;
  static constexpr int seen = -2;

  std::vector<Node> admitted(std::vector<Node> cells) const {
    if (!filter_) return cells;
    std::vector<char> passes(cells.size());
    parallel_ranges(length(cells), 1024, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i)
        passes[i] = static_cast<char>(filter_(grid_.position(cells[i]) + grid_.step() / 2));
    });
    Index kept = 0;
    for (Index i = 0; i < length(cells); ++i) {
      if (passes[i] != 0) cells[kept++] = cells[i];
    }
    cells.resize(kept);
    return cells;
  }

  void enter(const Node& cell, Crossed crossed) {
    for (unsigned c = 0; c < 8; ++c)
      crossed.inside |= (is_inside(crossed.corners[c]) ? 1U : 0U) << c;
    if (crossed.inside == 0 || crossed.inside == 255) return;
    states_[crossed.corners[0]] = static_cast<int>(crossed_.size());
    crossed_.push_back(crossed);
    constexpr std::array<unsigned, 6> faces{0x55, 0xaa, 0x33, 0xcc, 0x0f, 0xf0};
    for (int f = 0; f < 6; ++f) {
      if ((crossed.inside & faces[f]) == 0 || (crossed.inside & faces[f]) == faces[f]) continue;
      Node next = cell;
      next[f / 2] += f % 2 == 0 ? -1 : 1;
      offer(next);
    }
  }

  const LevelField& field_;
  const NodeGrid& grid_;
  int margin_;
  Filter filter_;
  NodeNumbers nodes_;
  std::vector<double> values_;
  std::vector<int> states_;  ///< of each node's cell: unseen, seen or its place in `crossed_`
  std::vector<Node> front_;
  std::vector<Crossed> crossed_;
};

}  // namespace samplets::detail::surface

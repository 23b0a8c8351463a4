#pragma once

// Where the search for a level set starts: between nodes of a coarse scan, and beside the sites.

#include "samplets/surface/follower.hpp"

namespace samplets::detail::tuning {

/// Not tuned, but promised: the cells along each axis of the scan for pieces.
inline constexpr int scanned_cells = 32;

}  // namespace samplets::detail::tuning

namespace samplets::detail::surface {

/// Every so many nodes along each axis, and the last.
inline Node scan_stride(const NodeGrid& grid) {
  return (grid.cells() + tuning::scanned_cells - 1) / tuning::scanned_cells;
}

inline void follow_from_scan(Follower& follower) {
  const Node last = follower.grid().cells();
  const Node stride = scan_stride(follower.grid());
  std::vector<std::array<int, 2>> edges;
  std::vector<int> rim;
  for (Node at = Node::Zero(); at[2] < last[2] + stride[2];) {
    const Node node = at.min(last);
    for (int a = 0; a < 3; ++a) {
      Node next = node;
      next[a] = std::min(node[a] + stride[a], last[a]);
      edges.push_back({follower.number(node), follower.number(next)});
    }
    if ((node == 0).any() || (node == last).any()) rim.push_back(follower.number(node));
    at[0] += stride[0];
    for (int a = 0; a < 2 && at[a] >= last[a] + stride[a]; ++a) {
      at[a] = 0;
      at[a + 1] += stride[a + 1];
    }
  }
  follower.evaluate();
  const auto agree = [&](const auto& edge) {
    return follower.is_inside(edge[0]) == follower.is_inside(edge[1]);
  };
  edges.erase(std::remove_if(edges.begin(), edges.end(), agree), edges.end());
  follower.offer_between(std::move(edges));
  for (const int number : rim) {  // a cap may touch no piece, as around a cavity
    const Node node = follower.nodes()[number];
    if (follower.caps() && follower.is_inside(number))
      follower.offer(node - (node == 0).cast<int>());
  }
  follower.follow();
}

/// Each site that is not yet on the surface is compared with the node beside it, with the site
/// before it, and with the scanned nodes around it. The sites are in the order of a tree.
inline void follow_from_sites(Follower& follower, const Matrix& sites) {
  const NodeGrid& grid = follower.grid();
  std::vector<Index> rows;
  std::vector<int> beside;
  for (Index i = 0; i < sites.rows(); ++i) {
    const Point x = sites.row(i);
    if (!grid.contains(x) || follower.find_crossed(grid.cell_at(x)) >= 0) continue;
    rows.push_back(i);
    beside.push_back(follower.number(grid.node_at(x)));
  }
  follower.evaluate();
  const Matrix values = follower.field().at(select_rows(sites, rows), false);
  const Node stride = scan_stride(grid);
  std::vector<std::array<int, 2>> pairs;
  for (Index i = 0; i < length(rows); ++i) {
    const bool inside = follower.is_inside(beside[i]);
    const Node cell = grid.cell_at(sites.row(rows[i]));
    // A site on the level tells of a piece, whichever side its rounding puts it on.
    if (std::abs(values(i)) <= std::abs(values(i) - follower.value(beside[i])))
      follower.offer(cell);
    if (i > 0 && follower.is_inside(beside[i - 1]) != inside)
      pairs.push_back({beside[i], beside[i - 1]});
    for (int c = 0; c < 8; ++c) {  // sites take turns, to look in all directions
      const int corner = static_cast<int>((c + i) % 8);
      const int other =
          follower.number((corner_of(cell / stride, corner) * stride).min(grid.cells()));
      if (follower.is_inside(other) == inside) continue;
      pairs.push_back({beside[i], other});
      break;
    }
  }
  follower.offer_between(std::move(pairs));
  follower.follow();
}

}  // namespace samplets::detail::surface

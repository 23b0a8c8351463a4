#pragma once

// Triangles for the crossed cells (Lorensen and Cline 1987). The surface meets the faces of a cell
// in closed loops. A face joins its inside corners wherever it has the choice, so two cells agree
// on the face between them; and no other edge lies in a face, so each edge has two triangles.

#include <Eigen/Geometry>

#include "samplets/core/progress.hpp"
#include "samplets/surface/roots.hpp"

namespace samplets::detail::surface {

/// The edges of a cube in order, each as 3 times its lower corner plus its axis.
using Loop = std::vector<int>;

inline std::vector<Loop> trace_loops(unsigned inside) {
  std::array<int, 24> next{};
  next.fill(-1);
  for (int face = 0; face < 6; ++face) {
    const int axis = face / 2;
    const int base = (face % 2) << axis;
    const int u = 1 << ((axis + 2 - face % 2) % 3);
    const int v = 1 << ((axis + 1 + face % 2) % 3);
    const std::array<int, 4> corners{base, base + u, base + u + v, base + v};  // anticlockwise
    const auto is_in = [&](int i) { return (inside >> corners[i % 4] & 1U) != 0; };
    const auto edge = [&](int i) {
      const int a = corners[i % 4];
      const int b = corners[(i + 1) % 4];
      return 3 * std::min(a, b) + std::abs(a - b) / 2;
    };
    for (int i = 4; i < 8; ++i) {
      if (is_in(i) || !is_in(i + 1)) continue;
      int before = i - 1;
      while (!is_in(before)) --before;
      next[edge(i)] = edge(before);
    }
  }
  std::vector<Loop> loops;
  for (int start = 0; start < 24; ++start) {
    if (next[start] >= 0) loops.emplace_back();
    for (int e = start; next[e] >= 0; e = std::exchange(next[e], -1)) loops.back().push_back(e);
  }
  return loops;
}

/// For a cube with these corners inside.
inline const std::vector<Loop>& loops_of(unsigned inside) {
  static const auto table = [] {
    std::array<std::vector<Loop>, 256> all;
    for (unsigned i = 0; i < all.size(); ++i) all[i] = trace_loops(i);
    return all;
  }();
  return table[inside];
}

inline bool share_a_face(int edge, int other) {
  const int differ = (edge / 3) ^ (other / 3);
  for (int a = 0; a < 3; ++a) {
    if (a != edge % 3 && a != other % 3 && (differ >> a & 1) == 0) return true;
  }
  return false;
}

class MarchingCubes {
 public:
  explicit MarchingCubes(const Follower& follower)
      : follower_(follower), vertex_(4 * follower.nodes().size(), -1) {
    std::vector<Edge> edges;
    std::vector<int> capped;
    for (const Follower::Crossed& cell : follower.crossed()) {
      for (const Loop& loop : loops_of(cell.inside)) {
        for (const int e : loop) {
          const Index place = slot(cell, e);
          if (std::exchange(vertex_[place], 0) >= 0) continue;
          if (place % 4 == 3) capped.push_back(static_cast<int>(place / 4));
          if (place % 4 < 3) edges.push_back(edge_of(cell, e));
        }
      }
    }
    n_on_level_ = length(edges);
    mesh_.vertices.resize(n_on_level_ + length(capped), 3);
    mesh_.normals.resize(mesh_.vertices.rows(), 3);
    Stage stage("vertices", n_on_level_);
    for (Index first = 0; first < n_on_level_; first += batch) {
      stage.advance(0);
      place_vertices(follower, edges, first, std::min(batch, n_on_level_ - first), mesh_);
      stage.advance(batch);
    }
    int number = 0;
    for (const Edge& edge : edges) vertex_[4 * edge.from + edge.axis] = number++;
    for (const int index : capped) {
      const Node& node = follower.nodes()[index];
      const Node side = (node == follower.grid().cells()).cast<int>() - (node == 0).cast<int>();
      mesh_.vertices.row(number) = follower.grid().position(node);
      mesh_.normals.row(number) = side.cast<double>().matrix().normalized();
      vertex_[4 * index + 3] = number++;
    }
    make_faces();
  }

  Mesh& mesh() { return mesh_; }
  const Mesh& mesh() const { return mesh_; }

  /// The first vertices are on the level set, and the others on caps.
  Index n_on_level() const { return n_on_level_; }

  /// Calls `visit(vertex)` for one vertex of each sheet in a cell.
  template <class Visit>
  void for_sheets(const Follower::Crossed& cell, const Visit& visit) const {
    for (const Loop& loop : loops_of(cell.inside)) visit(vertex_[slot(cell, loop[0])]);
  }

 private:
  static constexpr Index batch = 1 << 20;
  static constexpr int longest = 7;  ///< of the loops

  static Edge edge_of(const Follower::Crossed& cell, int e) {
    return {cell.corners[e / 3], cell.corners[e / 3 + (1 << (e % 3))], e % 3};
  }

  /// An edge that leaves the grid has its vertex on the last node, and so in a cap.
  Index slot(const Follower::Crossed& cell, int e) const {
    const Edge edge = edge_of(cell, e);
    if (follower_.caps() && follower_.value(edge.to) == infinity) return 4 * edge.from + 3;
    if (follower_.caps() && follower_.value(edge.from) == infinity) return 4 * edge.to + 3;
    return 4 * edge.from + edge.axis;
  }

  void make_faces() {
    constexpr Index grain = 4096;
    const std::vector<Follower::Crossed>& cells = follower_.crossed();
    std::vector<std::vector<Index>> parts(ceil_div(length(cells), grain));
    parallel_ranges(length(cells), grain, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        for (const Loop& loop : loops_of(cells[i].inside))
          fill(cells[i], loop, parts[first / grain]);
      }
    });
    Index total = 0;
    for (const auto& part : parts) total += length(part);
    mesh_.faces.resize(total / 3, 3);
    Index* to = mesh_.faces.data();
    for (const auto& part : parts) to = std::copy(part.begin(), part.end(), to);
  }

  /// Takes the diagonals that leave the surface least, by dynamic programming.
  void fill(const Follower::Crossed& cell, const Loop& loop, std::vector<Index>& out) const {
    std::array<int, longest> vertices{};
    std::array<int, longest> edges{};
    int n = 0;
    for (const int e : loop) {  // along an edge of the box, a cap's vertices repeat
      const int vertex = vertex_[slot(cell, e)];
      if (std::count(vertices.begin(), vertices.begin() + n, vertex) > 0) continue;
      edges[n] = e;
      vertices[n++] = vertex;
    }
    std::array<std::array<double, longest>, longest> cost{};
    std::array<std::array<int, longest>, longest> apex{};
    for (int span = 2; span < n; ++span) {
      for (int i = 0, j = span; j < n; ++i, ++j) {
        int& best = apex[i][j];
        best = i + 1;
        for (int k = i + 2; k < j; ++k)
          best = cost[i][k] + cost[k][j] < cost[i][best] + cost[best][j] ? k : best;
        if (span == n - 1) continue;
        cost[i][j] = cost[i][best] + cost[best][j] + bulge(vertices[i], vertices[j]) +
                     (share_a_face(edges[i], edges[j]) ? 1e6 : 0);
      }
    }
    const auto emit = [&](const auto& self, int i, int j) -> void {
      if (j - i < 2) return;
      out.insert(out.end(), {vertices[i], vertices[apex[i][j]], vertices[j]});
      self(self, i, apex[i][j]);
      self(self, apex[i][j], j);
    };
    emit(emit, 0, n - 1);
  }

  /// About how far the surface is from the middle of a chord, in cells; where it is flat, short
  /// chords win.
  double bulge(Index a, Index b) const {
    const Point chord = (mesh_.vertices.row(a) - mesh_.vertices.row(b)) / unit_;
    return std::abs(chord.dot(mesh_.normals.row(a) - mesh_.normals.row(b))) +
           0.05 * chord.squaredNorm();
  }

  const Follower& follower_;
  double unit_ = follower_.grid().step().maxCoeff();
  std::vector<int> vertex_;  ///< for each node: on its edge along each axis, and on itself
  Index n_on_level_ = 0;
  Mesh mesh_;
};

}  // namespace samplets::detail::surface

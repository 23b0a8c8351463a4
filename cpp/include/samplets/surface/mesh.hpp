#pragma once

#include <numeric>
#include <string>

#include "samplets/api/surface.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets {

namespace detail::surface {

/// Disjoint sets, by union and find.
class Sets {
 public:
  explicit Sets(Index count) : parents_(count) {
    std::iota(parents_.begin(), parents_.end(), Index{0});
  }

  Index root(Index i) {
    while (parents_[i] != i) i = parents_[i] = parents_[parents_[i]];
    return i;
  }

  void join(Index a, Index b) {
    a = root(a);
    b = root(b);
    parents_[std::max(a, b)] = std::min(a, b);
  }

 private:
  std::vector<Index> parents_;
};

/// The connected pieces, as sets of vertices.
inline Sets pieces(const Mesh& mesh) {
  Sets sets(mesh.vertices.rows());
  for (const auto& face : mesh.faces.rowwise()) {
    sets.join(face[0], face[1]);
    sets.join(face[0], face[2]);
  }
  return sets;
}

/// Keeps the faces whose vertices are all `wanted`, and the vertices of those.
inline void keep_vertices(Mesh& mesh, const std::vector<char>& wanted) {
  std::vector<Index> numbers(wanted.size(), -1);
  Index kept = 0;
  for (Index f = 0; f < mesh.faces.rows(); ++f) {
    const auto face = mesh.faces.row(f);
    if (wanted[face[0]] == 0 || wanted[face[1]] == 0 || wanted[face[2]] == 0) continue;
    for (const Index v : face) numbers[v] = 0;
    mesh.faces.row(kept++) = face;
  }
  if (kept == mesh.faces.rows() && std::count(numbers.begin(), numbers.end(), -1) == 0) return;
  mesh.faces = mesh.faces.topRows(kept).eval();
  std::vector<Index> rows;
  for (Index v = 0; v < length(numbers); ++v) {
    if (numbers[v] < 0) continue;
    numbers[v] = length(rows);
    rows.push_back(v);
  }
  mesh.faces = mesh.faces.unaryExpr([&](Index v) { return numbers[v]; });
  mesh.vertices = select_rows(mesh.vertices, rows);
  mesh.normals = select_rows(mesh.normals, rows);
}

/// For each vertex, the fans of faces that end at the mesh's rim: 0 off it, and 1 on it unless the
/// mesh is pinched there.
inline std::vector<int> open_fans(const Mesh& mesh) {
  std::vector<Index> starts(mesh.vertices.rows() + 2);
  for (const Index v : mesh.faces.reshaped()) ++starts[v + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<std::array<int, 2>> across(mesh.faces.size());
  for (const auto& face : mesh.faces.rowwise()) {
    for (int c = 0; c < 3; ++c) {
      across[starts[face[c] + 1]++] = {static_cast<int>(face[(c + 1) % 3]),
                                       static_cast<int>(face[(c + 2) % 3])};
    }
  }
  std::vector<int> fans(mesh.vertices.rows());
  parallel_pass(length(fans), [&](Index first, Index count) {
    for (Index v = first; v < first + count; ++v) {
      const auto begin = across.begin() + starts[v];
      const auto end = across.begin() + starts[v + 1];
      for (auto edge = begin; edge != end; ++edge)
        fans[v] += std::none_of(begin, end, [&](const auto& e) { return e[1] == (*edge)[0]; });
    }
  });
  return fans;
}

/// Removes the vertices at which two parts of a trimmed mesh merely touch.
inline void remove_pinches(Mesh& mesh) {
  for (;;) {
    const std::vector<int> fans = open_fans(mesh);
    std::vector<char> wanted(fans.size());
    std::transform(fans.begin(), fans.end(), wanted.begin(), [](int count) { return count < 2; });
    if (std::count(wanted.begin(), wanted.end(), 0) == 0) return;
    keep_vertices(mesh, wanted);
  }
}

}  // namespace detail::surface

}  // namespace samplets

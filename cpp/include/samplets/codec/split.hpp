#pragma once

// The codec's own tree. It rests on comparisons and stable partitions alone, so it is the same with
// every standard library, and the trees of the other methods remain free to change.

#include <algorithm>

#include "samplets/codec/exact.hpp"

namespace samplets::detail::codec {

/// Points, one after the other, and the row that each has in the caller's arrays.
struct Cloud {
  Index dimension = 0;
  std::vector<double> coordinates;
  std::vector<Index> rows;

  Index size() const { return length(rows); }
  const double* point(Index i) const { return &coordinates[i * dimension]; }

  template <class Keep>
  Cloud select(Index begin, Index end, const Keep& keep) const {
    Cloud part{dimension, {}, {}};
    part.coordinates.reserve((end - begin) * dimension);
    part.rows.reserve(end - begin);
    for (Index i = begin; i < end; ++i) {
      if (!keep(i)) continue;
      part.coordinates.insert(part.coordinates.end(), point(i), point(i) + dimension);
      part.rows.push_back(rows[i]);
    }
    return part;
  }

  Cloud slice(Index begin, Index end) const {
    return select(begin, end, [](Index) { return true; });
  }

  /// The lower corner, then the upper one.
  void bound(Index begin, Index end, double* box) const {
    for (Index a = 0; a < dimension; ++a) {
      double lower = infinity;
      double upper = -infinity;
      for (Index i = begin; i < end; ++i) {
        lower = std::min(lower, point(i)[a]);
        upper = std::max(upper, point(i)[a]);
      }
      box[a] = lower;
      box[dimension + a] = upper;
    }
  }
};

class Splitter {
 public:
  /// Cuts the longest side of the box at the median, beside any ties, so that the lines of a grid
  /// stay whole. Returns where the second part starts.
  Index split(Cloud& cloud, Index begin, Index end, const double* box, int depth) {
    const Index d = cloud.dimension;
    const Index n = end - begin;
    Index axis = 0;
    for (Index a = 1; a < d; ++a) {
      if (box[d + a] - box[a] > box[d + axis] - box[axis]) axis = a;
    }
    if (box[d + axis] == box[axis] || depth >= deepest) return begin + n / 2;

    keys_.resize(n);
    for (Index i = 0; i < n; ++i) keys_[i] = cloud.point(begin + i)[axis];
    std::nth_element(keys_.begin(), keys_.begin() + n / 2, keys_.end());
    const double median = keys_[n / 2];
    Index below = 0;
    Index above = 0;
    for (const double key : keys_) {
      below += static_cast<Index>(key < median);
      above += static_cast<Index>(key > median);
    }
    const bool ties_first = above > below;
    const Index first = ties_first ? n - above : below;

    keys_.resize(n * d);
    rows_.resize(n);
    for (Index i = begin, left = 0, right = first; i < end; ++i) {
      const double* x = cloud.point(i);
      const auto goes_first = static_cast<Index>(ties_first ? x[axis] <= median : x[axis] < median);
      const Index place = goes_first != 0 ? left : right;
      left += goes_first;
      right += 1 - goes_first;
      for (Index a = 0; a < d; ++a) keys_[place * d + a] = x[a];
      rows_[place] = cloud.rows[i];
    }
    std::copy(keys_.begin(), keys_.end(), cloud.coordinates.begin() + begin * d);
    std::copy(rows_.begin(), rows_.end(), cloud.rows.begin() + begin);
    return begin + first;
  }

 private:
  static constexpr int deepest = 64;  // ties along very many axes could peel off single points

  std::vector<double> keys_;
  std::vector<Index> rows_;
};

/// A cloud in the order of its tree, moved and scaled into the unit cube.
class SplitCloud : public Cloud {
 public:
  /// The left child follows its parent.
  struct Node {
    int begin;
    int end;
    int right;  ///< 0 for a leaf
  };

  explicit SplitCloud(Cloud cloud) : Cloud(std::move(cloud)) {
    if (size() == 0) return;
    normalise();
    Splitter splitter;
    grow(splitter, 0, static_cast<int>(size()), 0);
  }

  const Node& node(int c) const { return nodes_[c]; }
  const double* box(int c) const { return &boxes_[2 * dimension * c]; }

 private:
  static constexpr int leaf_size = 6;

  void normalise() {
    std::vector<double> box(2 * dimension);
    bound(0, size(), box.data());
    double longest = 0;
    for (Index a = 0; a < dimension; ++a) longest = std::max(longest, box[dimension + a] - box[a]);
    int exponent = 0;
    std::frexp(std::max(longest, 0x1p-900), &exponent);
    const double unit = std::ldexp(1.0, exponent);
    for (Index i = 0; i < size(); ++i) {
      double* x = &coordinates[i * dimension];
      for (Index a = 0; a < dimension; ++a) x[a] = (x[a] - box[a]) / unit;
    }
  }

  int grow(Splitter& splitter, int begin, int end, int depth) {
    const auto c = static_cast<int>(nodes_.size());
    nodes_.push_back({begin, end, 0});
    boxes_.resize(boxes_.size() + 2 * dimension);
    bound(begin, end, &boxes_[2 * dimension * c]);
    if (end - begin <= leaf_size) return c;
    const auto middle = static_cast<int>(splitter.split(*this, begin, end, box(c), depth));
    grow(splitter, begin, middle, depth + 1);
    const int right = grow(splitter, middle, end, depth + 1);
    nodes_[c].right = right;
    return c;
  }

  std::vector<Node> nodes_;
  std::vector<double> boxes_;
};

}  // namespace samplets::detail::codec

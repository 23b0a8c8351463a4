#pragma once

// Each point's nearest predecessors in the tree's order, and the weights with which ordinary
// kriging predicts it from them. The variogram is r^(3/2) with a small nugget.

#include <array>

#include "samplets/codec/split.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail::codec {

struct Stencil {
  static constexpr int size = 6;
  static constexpr int precision = 12;  ///< bits of a weight after the point

  /// Nearest first. The first points repeat their nearest, and the very first names itself.
  std::array<int, size> neighbours{};
  /// Of the others' differences from the nearest.
  std::array<std::int16_t, size - 1> weights{};
  bool repeats = false;  ///< it lies on its nearest
};

class StencilBuilder {
 public:
  explicit StencilBuilder(const SplitCloud& cloud) : cloud_(cloud), stencils_(cloud.size()) {}

  std::vector<Stencil> build() {
    if (cloud_.size() > 0) visit(0);
    return std::move(stencils_);
  }

 private:
  static constexpr int size = Stencil::size;
  static constexpr int most_nodes = 96;  // bounds the search in many dimensions

  double squared_distance(int i, int j) const {
    double sum = 0;
    for (Index a = 0; a < cloud_.dimension; ++a) {
      const float gap = narrow(cloud_.point(i)[a] - cloud_.point(j)[a]);
      sum += times(gap, gap);
    }
    return sum;
  }

  double squared_gap(int c) const {
    const Index d = cloud_.dimension;
    const double* box = cloud_.box(c);
    const double* x = cloud_.point(target_);
    double sum = 0;
    for (Index a = 0; a < d; ++a) {
      const float gap = narrow(x[a] - std::min(std::max(x[a], box[a]), box[d + a]));
      sum += times(gap, gap);
    }
    return sum;
  }

  void scan(int begin, int end) {
    for (int j = end - 1; j >= begin; --j) {
      const double distance = squared_distance(target_, j);
      int place = size - 1;
      if (distance >= distances_[place]) continue;
      for (; place > 0 && distances_[place - 1] > distance; --place) {
        distances_[place] = distances_[place - 1];
        found_[place] = found_[place - 1];
      }
      distances_[place] = distance;
      found_[place] = j;
    }
  }

  void search(int c, double gap) {
    if (gap >= distances_.back() || budget_-- <= 0) return;
    const auto& node = cloud_.node(c);
    if (node.right == 0) return scan(node.begin, node.end);
    const double left = squared_gap(c + 1);
    const double right = squared_gap(node.right);
    search(left < right ? c + 1 : node.right, std::min(left, right));
    search(left < right ? node.right : c + 1, std::max(left, right));
  }

  void visit(int c) {
    const auto& node = cloud_.node(c);
    if (node.right != 0) {
      if (node.end - node.begin > 4096) poll_interrupt();
      visit(c + 1);
      earlier_.push_back(c + 1);
      visit(node.right);
      earlier_.pop_back();
      return;
    }
    for (target_ = std::max(node.begin, 1); target_ < node.end; ++target_) {
      distances_.fill(infinity);
      budget_ = most_nodes;
      scan(node.begin, target_);
      for (auto e = earlier_.rbegin(); e != earlier_.rend(); ++e) search(*e, squared_gap(*e));
      Stencil& stencil = stencils_[target_];
      int count = 1;
      while (count < size && distances_[count] < infinity) ++count;
      for (int i = 0; i < size; ++i) stencil.neighbours[i] = found_[i < count ? i : 0];
      stencil.repeats = distances_[0] == 0;
      if (!stencil.repeats) weigh(stencil, count);
    }
  }

  /// Gaussian elimination on the covariances of the differences from the nearest.
  void weigh(Stencil& stencil, int count) const {
    constexpr double nugget = 0x1p-6;
    const auto variogram = [&](double squared) {
      const float r = std::sqrt(narrow(squared / distances_[count - 1]));
      return times(r, std::sqrt(r));
    };
    const int n = count - 1;
    std::array<double, size> from_nearest{};
    for (int i = 0; i < n; ++i) {
      from_nearest[i] = variogram(squared_distance(found_[0], found_[i + 1]));
    }
    from_nearest[n] = variogram(distances_[0]);

    std::array<std::array<float, size>, size> upper{};  // column n is the right-hand side
    std::array<std::array<float, size>, size> factors{};
    for (int i = 0; i < n; ++i) {
      for (int j = i; j <= n; ++j) {
        double entry = from_nearest[i] + from_nearest[j] + nugget;
        if (j == i) {
          entry += nugget;
        } else {
          entry -= variogram(j == n ? distances_[i + 1]
                                    : squared_distance(found_[i + 1], found_[j + 1]));
        }
        for (int k = 0; k < i; ++k) entry -= times(factors[k][i], upper[k][j]);
        upper[i][j] = narrow(entry);
        factors[i][j] = narrow(entry / upper[i][i]);
      }
    }
    std::array<float, size> weights{};
    for (int i = n - 1; i >= 0; --i) {
      double weight = factors[i][n];
      for (int j = i + 1; j < n; ++j) weight -= times(factors[i][j], weights[j]);
      weights[i] = narrow(std::clamp(weight, -4.0, 4.0));
      stencil.weights[i] =
          static_cast<std::int16_t>(nearest(times(weights[i], 1 << Stencil::precision)));
    }
  }

  const SplitCloud& cloud_;
  std::vector<Stencil> stencils_;
  std::vector<int> earlier_;  ///< the subtrees that hold all predecessors outside the leaf
  int target_ = 0;
  int budget_ = 0;
  std::array<double, size> distances_{};
  std::array<int, size> found_{};
};

}  // namespace samplets::detail::codec

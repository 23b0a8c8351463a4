#pragma once

// Samplets that every machine builds alike. As in basis/basis.hpp, the QR decomposition of a
// cluster's moments parts its functions into scaling functions and samplets. Here a monomial that
// adds no rank gets no scaling function, so grids, lines and repeated points leave nothing to
// chance.

#include "samplets/codec/split.hpp"
#include "samplets/core/simd.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail::codec {

inline constexpr int least_moments = 2;
inline constexpr int most_moments = 6;
inline constexpr int most_monomials = 21;

inline Index count_monomials(Index dimension, int moments) {
  Index count = 1;
  for (int k = 1; k < moments && count <= most_monomials; ++k) count = count * (dimension + k) / k;
  return count;
}

inline bool offers_moments(Index dimension, int moments) {
  return moments >= least_moments && moments <= most_moments &&
         count_monomials(dimension, moments) <= most_monomials;
}

/// The transform as a program for a stack, children first.
struct PortableBasis {
  static constexpr int widest = 64;

  /// Pushes the next `fresh` values, turns the top `size` entries, and pops all but `rank`.
  struct Turn {
    int fresh;
    int size;
    int rank;
    int level;   ///< the bit length of the cluster's count of points
    int parent;  ///< the root names itself
    int start;   ///< of its functions
  };

  std::vector<Turn> turns;
  std::vector<float> functions;  ///< of each turn, `size` rows of `size` entries; then padding
  int height = 0;                ///< of the stack

  /// In place: each turn's samplets in order, then the root's scaling functions.
  void transform(std::vector<float>& values) const {
    const auto row_products = simd::active().row_products;
    std::vector<float> stack(height);
    std::array<double, widest + 8> x{};
    const float* in = values.data();
    float* out = values.data();
    float* top = stack.data();
    for (const Turn& turn : turns) {
      top = std::copy_n(in, turn.fresh, top) - turn.size;
      in += turn.fresh;
      std::fill_n(std::copy_n(top, turn.size, x.begin()), 8, 0.0);
      row_products(&functions[turn.start], turn.size, x.data(), top);
      top += turn.rank;
      out = std::copy_n(top, turn.size - turn.rank, out);
    }
    std::copy(stack.data(), top, out);
  }
};

class BasisBuilder {
 public:
  BasisBuilder(const SplitCloud& cloud, int moments) : cloud_(cloud), moments_(moments) {
    list_monomials();
  }

  PortableBasis build() {
    if (cloud_.size() > 0) visit(0, 0);
    const auto size = length(functions_) + simd::rows_ahead;
    basis_.functions.reserve(size);
    ask_for_huge_pages(basis_.functions.data(), size);
    basis_.functions.assign(functions_.begin(), functions_.end());
    basis_.functions.resize(size);
    return std::move(basis_);
  }

 private:
  using Moments = std::array<float, most_monomials>;
  using Column = std::array<float, PortableBasis::widest>;

  /// By degree. A monomial is an earlier one times a coordinate.
  void list_monomials() {
    const Index d = cloud_.dimension;
    powers_.assign(1, std::vector<int>(d));
    std::vector<int> degrees{0};
    for (std::size_t i = 0; i < powers_.size() && degrees[i] + 1 < moments_; ++i) {
      for (Index a = axes_[i]; a < d; ++a) {
        axes_[powers_.size()] = a;
        factors_[powers_.size()] = i;
        powers_.push_back(powers_[i]);
        ++powers_.back()[a];
        degrees.push_back(degrees[i] + 1);
      }
    }
    m_ = static_cast<int>(powers_.size());
    lowered_.resize(d);
    for (Index a = 0; a < d; ++a) {
      for (int i = 0; i < m_; ++i) {
        std::vector<int> power = powers_[i];
        --power[a];
        lowered_[a][i] = std::find(powers_.begin(), powers_.end(), power) - powers_.begin();
      }
    }
  }

  double width(int c, Index a) const {
    return cloud_.box(c)[cloud_.dimension + a] - cloud_.box(c)[a];
  }

  /// In the box of cluster c, as if that were [−1, 1].
  float local(int c, Index a, double x) const {
    const double lower = cloud_.box(c)[a];
    const double upper = cloud_.box(c)[cloud_.dimension + a];
    return upper - lower > 0x1p-900 ? narrow(((x - lower) - (upper - x)) / (upper - lower)) : 0;
  }

  void push_point(int c, int i) {
    Moments x{};
    for (Index a = 0; a < cloud_.dimension; ++a) x[a] = local(c, a, cloud_.point(i)[a]);
    Moments& row = stack_.emplace_back();
    row[0] = 1;
    for (int j = 1; j < m_; ++j) row[j] = narrow(times(row[factors_[j]], x[axes_[j]]));
    basis_.height = std::max(basis_.height, static_cast<int>(stack_.size()));
    ++fresh_;
  }

  /// Rewrites a child's moments in its parent's coordinates, by the binomial theorem.
  void move_up(int child, int parent, std::size_t first) {
    for (Index a = 0; a < cloud_.dimension; ++a) {
      const double lower = local(parent, a, cloud_.box(child)[a]);
      const double upper = local(parent, a, cloud_.box(child)[cloud_.dimension + a]);
      const float scale = narrow((upper - lower) / 2);
      const float shift = narrow((upper + lower) / 2);
      std::array<std::array<float, most_moments + 1>, most_moments> binomial{};
      binomial[0][1] = 1;  // [p][k + 1] goes with x^k in (scale x + shift)^p
      for (int p = 1; p < moments_; ++p) {
        for (int k = 1; k <= p + 1; ++k) {
          binomial[p][k] =
              narrow(times(binomial[p - 1][k - 1], scale) + times(binomial[p - 1][k], shift));
        }
      }
      for (int j = m_ - 1; j > 0; --j) {
        const int p = powers_[j][a];
        for (std::size_t r = first; p > 0 && r < stack_.size(); ++r) {
          double sum = 0;
          Index term = j;
          for (int k = p; k >= 0; term = lowered_[a][term], --k) {
            sum += times(binomial[p][k + 1], stack_[r][term]);
          }
          stack_[r][j] = narrow(sum);
        }
      }
    }
  }

  /// Householder's reflections, on each function's moments and, beside them, its entries.
  int reduce(std::size_t first, int size, int points) {
    const int columns = m_ + size;
    work_.assign(static_cast<std::size_t>(size) * columns, 0);
    const auto row = [&](int i) { return &work_[static_cast<std::size_t>(i) * columns]; };
    for (int i = 0; i < size; ++i) {
      std::copy_n(stack_[first + i].begin(), m_, row(i));
      row(i)[m_ + i] = 1;
    }
    int rank = 0;
    for (int j = 0; j < m_ && rank < size; ++j) {
      Column v{};
      double norm = 0;
      for (int i = rank; i < size; ++i) {
        v[i] = row(i)[j];
        norm += times(v[i], v[i]);
      }
      if (norm <= points / 0x1p24) continue;
      v[rank] = narrow(v[rank] + (v[rank] < 0 ? -std::sqrt(norm) : std::sqrt(norm)));
      std::array<double, most_monomials + PortableBasis::widest> sums{};
      norm = 0;
      for (int i = rank; i < size; ++i) {
        norm += times(v[i], v[i]);
        for (int k = j; k < columns; ++k) sums[k] += times(v[i], row(i)[k]);
      }
      std::array<float, most_monomials + PortableBasis::widest> shares{};
      for (int k = j; k < columns; ++k) shares[k] = narrow(sums[k] / (norm / 2));
      for (int i = rank; i < size; ++i) {
        float* x = row(i);
        for (int k = j; k < columns; ++k) x[k] = narrow(x[k] - times(v[i], shares[k]));
      }
      ++rank;
    }
    stack_.resize(first + rank);
    for (int i = 0; i < size; ++i) {
      if (i < rank) std::copy_n(row(i), m_, stack_[first + i].begin());
      functions_.insert(functions_.end(), row(i) + m_, row(i) + columns);
    }
    return rank;
  }

  void visit(int c, int parent) {
    const auto& node = cloud_.node(c);
    const int points = node.end - node.begin;
    const std::size_t first = stack_.size();
    const std::size_t first_orphan = orphans_.size();
    Index spanned = 0;
    for (Index a = 0; a < cloud_.dimension; ++a) spanned += static_cast<Index>(width(c, a) > 0);
    const Index m = count_monomials(spanned, moments_);
    const Index worth_a_turn = m + 1 + m / 4;

    if (points < worth_a_turn) {
      for (int i = node.begin; i < node.end; ++i) push_point(parent, i);
      if (c != 0) return;
    } else if (node.right == 0) {
      for (int i = node.begin; i < node.end; ++i) push_point(c, i);
    } else {
      if (points > 4096) poll_interrupt();
      visit(c + 1, c);
      visit(node.right, c);
    }
    const auto size = static_cast<int>(stack_.size() - first);
    if (size >= worth_a_turn || c == 0) {
      const auto index = static_cast<int>(basis_.turns.size());
      const auto start = static_cast<int>(functions_.size());
      const int rank = reduce(first, size, points);
      basis_.turns.push_back(
          {std::exchange(fresh_, 0), size, rank, bit_length(points), index, start});
      for (; orphans_.size() > first_orphan; orphans_.pop_back()) {
        basis_.turns[orphans_.back()].parent = index;
      }
      orphans_.push_back(index);
    }
    if (c != 0) move_up(c, parent, first);
  }

  const SplitCloud& cloud_;
  int moments_;
  int m_ = 0;
  std::vector<std::vector<int>> powers_;
  std::array<Index, most_monomials> axes_{};
  std::array<std::size_t, most_monomials> factors_{};
  std::vector<std::array<Index, most_monomials>> lowered_;  ///< the monomial over a coordinate

  PortableBasis basis_;
  std::vector<Moments> stack_;
  std::vector<float> functions_;
  std::vector<float> work_;
  std::vector<int> orphans_;  ///< turns whose parent is yet to come
  int fresh_ = 0;
};

}  // namespace samplets::detail::codec

#pragma once

#include "samplets/core/parallel_sort.hpp"
#include "samplets/sums/lattice/frame.hpp"

namespace samplets::detail {

/// The distinct places of some points along a few axes, in Morton's order, in which each cell of a
/// frame is a range.
class Sites final : public Divisible {
 public:
  Sites(const Frame& frame, const Points& x, const std::vector<Index>& axes)
      : dimension_(frame.dimension()), depth_(frame.depth()), order_(x.rows()) {
    const Index n = x.rows();
    Keys keys(n);
    parallel_pass(n, [&](Index first, Index count) {
      keys.segment(first, count).setZero();
      for (Index a = 0; a < dimension_; ++a) {
        const double* column = x.col(axes[frame.column(a)]).data();
        for (Index i = first; i < first + count; ++i)
          keys[i] |= interleaved(frame.place(a, column[i])) << static_cast<unsigned>(a);
      }
    });
    const auto sorted = parallel_sorted<Entry>(n, [&](Index i) { return Entry{keys[i], i}; });

    const auto is_new = [&](Index i) {
      return i == 0 || sorted[i].key != sorted[i - 1].key ||
             std::any_of(axes.begin(), axes.end(), [&](Index a) {
               return x(sorted[i].point, a) != x(sorted[i - 1].point, a);
             });
    };
    constexpr Index grain = 1 << 14;
    std::vector<Index> before(ceil_div(n, grain) + 1);
    parallel_ranges(n, grain, [&](Index first, Index count) {
      Index found = 0;
      for (Index i = first; i < first + count; ++i) found += is_new(i) ? 1 : 0;
      before[first / grain + 1] = found;
    });
    std::partial_sum(before.begin(), before.end(), before.begin());
    keys_ = std::move(keys);
    points_.resize(before.back(), length(axes));
    starts_.resize(size() + 1);
    starts_[size()] = static_cast<int>(n);
    parallel_ranges(n, grain, [&](Index first, Index count) {
      for (Index i = first, site = before[first / grain]; i < first + count; ++i) {
        order_[i] = static_cast<int>(sorted[i].point);
        if (!is_new(i)) continue;
        keys_[site] = sorted[i].key;
        starts_[site] = static_cast<int>(i);
        for (Index a = 0; a < length(axes); ++a) points_(site, a) = x(sorted[i].point, axes[a]);
        ++site;
      }
    });
  }

  Index size() const override { return points_.rows(); }
  Index n_points() const { return order_.size(); }
  const Matrix& points() const { return points_; }
  Points points(const Cell& cell) const { return points_.middleRows(cell.begin, cell.size); }

  /// The points, site by site.
  const Eigen::VectorXi& order() const { return order_; }

  /// Calls `visit(site, point)` for all points. Different threads get different sites.
  template <class Visit>
  void for_each(const Visit& visit) const {
    const Index grain = ceil_div(size() << 14, n_points());
    parallel_ranges(size(), grain, [&](Index first, Index count) {
      for (Index site = first; site < first + count && size() == n_points(); ++site)
        visit(site, Index{order_[site]});
      for (Index site = first; site < first + count && size() < n_points(); ++site) {
        for (Index i = starts_[site]; i < starts_[site + 1]; ++i) visit(site, Index{order_[i]});
      }
    });
  }

  /// Some rows of weights, added up for each site.
  Matrix merged(const Matrix& weights, Index row, Index rows) const {
    Matrix sums = parallel_zeros(rows, size());
    if (weights.rows() == 1) {
      for_each([&](Index site, Index point) { sums(site) += weights(point); });
    } else {
      for_each([&](Index site, Index point) {
        sums.col(site) += weights.col(point).segment(row, rows);
      });
    }
    return sums;
  }

  void split(int level, const Cell& cell, std::vector<Cell>& children) const override {
    const auto shift = static_cast<unsigned>(dimension_ * (depth_ - level - 1));
    const std::uint64_t* end = keys_.data() + cell.begin + cell.size;
    for (const std::uint64_t* first = keys_.data() + cell.begin; first < end;) {
      const std::uint64_t prefix = *first >> shift;
      const std::uint64_t* next = std::lower_bound(first, end, (prefix + 1) << shift);
      const auto corner = static_cast<unsigned>(prefix % (1U << static_cast<unsigned>(dimension_)));
      children.push_back(cell.child(corner, first - keys_.data(), next - first));
      first = next;
    }
  }

 private:
  using Keys = Eigen::Matrix<std::uint64_t, Eigen::Dynamic, 1>;

  struct Entry {
    std::uint64_t key;
    Index point;

    bool operator<(const Entry& other) const {
      return key < other.key || (key == other.key && point < other.point);
    }
  };

  /// Spreads the bits out, to leave room for those of the other axes.
  std::uint64_t interleaved(std::uint64_t x) const {
    if (dimension_ == 2) {
      x = (x | x << 16U) & 0x0000FFFF0000FFFFU;
      x = (x | x << 8U) & 0x00FF00FF00FF00FFU;
      x = (x | x << 4U) & 0x0F0F0F0F0F0F0F0FU;
      x = (x | x << 2U) & 0x3333333333333333U;
      x = (x | x << 1U) & 0x5555555555555555U;
    } else if (dimension_ == 3) {
      x = (x | x << 32U) & 0x001F00000000FFFFU;
      x = (x | x << 16U) & 0x001F0000FF0000FFU;
      x = (x | x << 8U) & 0x100F00F00F00F00FU;
      x = (x | x << 4U) & 0x10C30C30C30C30C3U;
      x = (x | x << 2U) & 0x1249249249249249U;
    }
    return x;
  }

  Index dimension_;
  int depth_;
  Eigen::VectorXi order_;
  Eigen::VectorXi starts_;  ///< of each site's points in the order
  Keys keys_;
  Matrix points_;
};

}  // namespace samplets::detail

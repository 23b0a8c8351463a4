#pragma once

#include "samplets/sums/lattice/sites.hpp"

namespace samplets::detail {

/// The sites of some cells, and their weights, side by side for one call of a kernel.
class Gathered {
 public:
  Gathered(const Sites& sites, const Matrix& weights) : sites_(sites), all_weights_(weights) {}

  void clear() {
    runs_.clear();
    count_ = 0;
  }

  void add(const Cell& cell) {
    if (runs_.empty() || runs_.back().end != cell.begin) runs_.push_back({cell.begin, 0});
    runs_.back().end = cell.begin + cell.size;
    count_ += cell.size;
  }

  Index size() const { return count_; }

  /// Copies what was added.
  void finish() {
    const Matrix& x = sites_.points();
    const Index k = all_weights_.rows();
    double* to = points_.reserve(count_ * x.cols());
    for (Index a = 0; a < x.cols(); ++a) {
      for (const Run& run : runs_) to = std::copy_n(&x(run.begin, a), run.end - run.begin, to);
    }
    to = weights_.reserve(count_ * k);
    for (const Run& run : runs_)
      to = std::copy_n(&all_weights_(0, run.begin), k * (run.end - run.begin), to);
  }

  ConstMatrixMap points() const { return {points_.data(), count_, sites_.points().cols()}; }
  ConstMatrixMap weights() const { return {weights_.data(), all_weights_.rows(), count_}; }

 private:
  struct Run {
    Index begin, end;
  };

  const Sites& sites_;
  const Matrix& all_weights_;
  std::vector<Run> runs_;
  Index count_ = 0;
  Buffer points_;
  Buffer weights_;
};

}  // namespace samplets::detail

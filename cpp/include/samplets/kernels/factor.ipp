#pragma once

#include "samplets/kernels/factor.hpp"

namespace samplets::detail {

SAMPLETS_API KernelFactor::KernelFactor(Index number, std::shared_ptr<const Primitive> primitive,
                                        std::vector<Index> columns,
                                        std::optional<Rotation> rotation, double weight)
    : number_(number),
      primitive_(std::move(primitive)),
      radial_(dynamic_cast<const RadialFunction*>(primitive_.get())),
      rotation_(std::move(rotation)),
      metric_(primitive_->metric(length(columns))),
      map_(std::move(columns), rotation_ ? rotation_->matrix(metric_.size()) : Matrix()),
      weight_(weight) {}

SAMPLETS_API void KernelFactor::evaluate(const Points& x, const Points& y, MatrixMap out) const {
  const Arguments at(map_, x, y);
  // Monthly data, say, have long runs of one time, which need one evaluation each.
  if (map_.size() < x.cols() && (has_long_runs(at.x) || has_long_runs(at.y))) {
    evaluate_by_runs(at.x, at.y, out);
  } else {
    primitive_->evaluate(at.x, at.y, out);
  }
}

SAMPLETS_API void KernelFactor::differentiate(const Points& x, const Points& y, Index axis,
                                              MatrixMap out) const {
  const Arguments at(map_, x, y);
  if (!map_.uses(axis)) {
    out.setZero();
  } else if (map_.is_rotated()) {
    Vector direction = Vector::Zero(map_.size());
    for (const auto& [a, column, value] : map_.jacobian())
      direction[a] += column == axis ? value : 0;
    radial_->differentiate_along(at.x, at.y, direction, out);
  } else {
    const auto& columns = map_.columns();
    primitive_->differentiate(
        at.x, at.y, std::find(columns.begin(), columns.end(), axis) - columns.begin(), out);
  }
}

SAMPLETS_API void KernelFactor::add_sums(const simd::Sums& sums, double factor) const {
  const Arguments at(map_, as_points(sums.targets, sums.m, sums.dimension),
                     as_points(sums.sources, sums.n, sums.dimension));
  simd::Sums mapped = sums;
  mapped.dimension = map_.size();
  mapped.targets = operand(at.x);
  mapped.sources = operand(at.y);
  primitive_->add_sums(mapped, factor);
}

SAMPLETS_API double KernelFactor::largest(const Box& x, const Box& y) const {
  const Matrix corners = map_.hulls(x, y);
  return primitive_->largest(box_at(corners, 0), box_at(corners, 1));
}

SAMPLETS_API double KernelFactor::hidden_peak(const Box& box, const Box& partner,
                                              double gap) const {
  const Matrix corners = map_.hulls(box, partner);
  return primitive_->hidden_peak(box_at(corners, 0), box_at(corners, 1), gap);
}

SAMPLETS_API bool KernelFactor::starts_run(const Points& x, Index i) {
  bool same = i > 0;
  for (Index a = 0; same && a < x.cols(); ++a) same = x(i, a) == x(i - 1, a);
  return !same;
}

SAMPLETS_API bool KernelFactor::has_long_runs(const Points& x) {
  Index runs = 0;
  for (Index i = 0; i < x.rows() && long_run * runs <= x.rows(); ++i)
    runs += starts_run(x, i) ? 1 : 0;
  return long_run * runs <= x.rows();
}

SAMPLETS_API void KernelFactor::evaluate_by_runs(const Points& x, const Points& y,
                                                 MatrixMap out) const {
  std::array<std::vector<Index>, 2> starts;
  for (const int side : {0, 1}) {
    const Points& points = side == 0 ? x : y;
    for (Index i = 0; i < points.rows(); ++i) {
      if (starts_run(points, i)) starts[side].push_back(i);
    }
  }
  const auto& [rows, columns] = starts;
  const Matrix block = kernel_block(*primitive_, select_rows(x, rows), select_rows(y, columns));
  for (Index j = 0, run = 0; j < out.cols(); ++j) {
    if (run == block.cols() || columns[run] != j) {
      out.col(j) = out.col(j - 1);
      continue;
    }
    for (Index i = 0; i < block.rows(); ++i) {
      const Index end = i + 1 < block.rows() ? rows[i + 1] : out.rows();
      std::fill_n(&out(rows[i], j), end - rows[i], block(i, run));
    }
    ++run;
  }
}

SAMPLETS_API Vector amplitude_at(const Points& sites, const std::vector<Index>& columns,
                                 Index skipped) {
  Vector values = Vector::Ones(sites.rows());
  for (Index c = 0; c < length(columns); ++c) {
    for (Index i = 0; i < values.size() && c != skipped; ++i) values[i] *= sites(i, columns[c]);
  }
  return values;
}

SAMPLETS_API Matrix scaled_columns(Matrix values, const Points& sites,
                                   const std::vector<Index>& amplitudes) {
  if (amplitudes.empty()) return values;
  const Vector factors = amplitude_at(sites, amplitudes);
  for_entries(values, [&](Index, Index j, Index at) { values(at) *= factors[j]; });
  return values;
}

}  // namespace samplets::detail

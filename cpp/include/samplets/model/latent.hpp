#pragma once

#include "samplets/core/checked.hpp"
#include "samplets/geometry/tensor_grid.hpp"
#include "samplets/gp/posterior.hpp"
#include "samplets/model/local_scale.hpp"
#include "samplets/model/model.hpp"

// What a model's processes say of its targets, on the transformed scale.
namespace samplets::detail {

inline Index target_count(const Targets& targets) {
  Index count = targets.axes.empty() ? targets.points.rows() : 1;
  for (const Vector& axis : targets.axes) count *= axis.size();
  return count;
}

inline Matrix target_points(const Targets& targets, Index first, Index count) {
  if (targets.axes.empty()) return targets.points.middleRows(first, count);
  return grid_points(targets.axes, [&](Index i) { return first + i; }, count);
}

inline bool has_blocks(const Targets& targets) { return !targets.block.values().isZero(0); }

inline Cells cells_of(const Targets& targets) { return {targets.block, targets.discretisation}; }

/// From the parts' results, which have `width` columns for each of theirs.
inline Checked<Matrix> joined_columns(const Model& model, Index width,
                                      const std::function<Checked<Matrix>(Index part)>& of_part) {
  if (model.parts.size() == 1) return of_part(0);
  Checked<Matrix> all;
  for (Index p = 0; p < length(model.parts); ++p) {
    const Matrix found = pass_on(of_part(p), all.warning);
    if (p == 0) all.values.resize(found.rows(), width * model.n_columns());
    const std::vector<Index>& columns = model.parts[p].columns;
    for (Index j = 0; j < length(columns); ++j)
      all.values.middleCols(width * columns[j], width) = found.middleCols(width * j, width);
  }
  return all;
}

inline Checked<Matrix> latent_mean(const Model& model, const Targets& targets) {
  return joined_columns(model, 1, [&](Index p) {
    const GaussianProcess& process = model.processes[p];
    if (targets.axes.empty())
      return process.cell_mean(targets.points, cells_of(targets), targets.covariates);
    Checked<Matrix> grid =
        process.grid_cell_mean(targets.axes, cells_of(targets), targets.covariates);
    if (grid.values.rows() > 1) return Checked<Matrix>{grid.values.transpose(), grid.warning};
    grid.values.resize(grid.values.cols(), 1);  // the same entries, without a copy
    return grid;
  });
}

/// Without noise or the local scale. It need only be accurate beside itself plus `noise`.
inline Checked<Matrix> latent_variance(const Model& model, const Targets& targets, double noise) {
  return joined_columns(model, 1, [&](Index p) {
    const GaussianProcess& process = model.processes[p];
    const Cells cells = cells_of(targets);
    const Checked<Vector> variance =
        targets.axes.empty()
            ? process.cell_variance(targets.points, cells, targets.covariates, noise)
            : process.grid_cell_variance(targets.axes, cells, targets.covariates, noise);
    const Matrix squares = select_rows(model.scales, model.parts[p].columns).cwiseAbs2();
    return Checked<Matrix>{product(variance.values, squares.transpose()), variance.warning};
  });
}

/// The local scale of a column at the targets' centres.
inline Vector scale_at(const Model& model, Index column, const Targets& targets) {
  constexpr Index slab = 1 << 20;
  Vector result = Vector::Ones(target_count(targets));
  const LocalScale* scale = model.local_scale(column);
  for (Index first = 0; scale != nullptr && first < result.size(); first += slab) {
    const Index count = std::min(slab, result.size() - first);
    result.segment(first, count) = (*scale)(
        Access::state(model.process_of(column)).sites_of(target_points(targets, first, count)));
  }
  return result;
}

/// The noise of a new measurement at each target: the caller's, or else the model's own.
class MeasurementNoise {
 public:
  MeasurementNoise(const Model& model, const Targets& targets)
      : model_(model), given_(targets.noise.expand(target_count(targets), "noise", "target")) {
    require(!targets.include_noise || model.noise.minCoeff() == model.noise.maxCoeff(),
            "the noise varies, so include_noise must be its variance at x");
    is_added_ = targets.include_noise || !given_.isZero(0);
    if (is_added_ && !targets.include_noise) return;
    Vector each = model.noise;
    std::nth_element(each.begin(), each.begin() + each.size() / 2, each.end());
    own_ = each[each.size() / 2];
  }

  /// Whether results are for measurements. If not, they are for their mean over the noise.
  bool is_added() const { return is_added_; }

  /// That is added at any target, in the units of a process before its local scale.
  double least_added() const {
    if (!is_added_ || given_.size() == 0) return 0;
    if (model_.local_scales.empty()) return own_ + given_.minCoeff();
    return model_.scales_noise ? own_ : 0;
  }

  double operator()(Index target, Index column, double scale) const {
    return square(model_.scales[column]) *
           (given_[target] + own_ * (model_.scales_noise ? square(scale) : 1));
  }

 private:
  const Model& model_;
  Vector given_;
  double own_ = 0;
  bool is_added_;
};

/// Each result is the mean of the inverse transform of centre + field + noise, over the noise.
struct Distributions {
  std::vector<Transform> transforms;  ///< of each column
  Matrix centre;
  Matrix variance;  ///< of the field
  Matrix noise;     ///< empty without transformations
};

inline Checked<Distributions> point_distributions(const Model& model, const Targets& targets) {
  Checked<Distributions> result;
  Distributions& all = result.values;
  all.centre = pass_on(latent_mean(model, targets), result.warning);
  const MeasurementNoise noise(model, targets);
  all.variance = pass_on(latent_variance(model, targets, noise.least_added()), result.warning);
  if (!model.transforms.empty()) all.noise = Matrix::Zero(all.centre.rows(), all.centre.cols());
  for (Index j = 0; j < model.n_columns(); ++j) {
    all.transforms.push_back(model.transform(j));
    const Vector scale = scale_at(model, j, targets);
    all.variance.col(j).array() *= scale.array().square();
    if (!noise.is_added() && model.transforms.empty()) continue;
    Matrix& to = noise.is_added() ? all.variance : all.noise;
    for (Index i = 0; i < scale.size(); ++i) to(i, j) += noise(i, j, scale[i]);
  }
  return result;
}

}  // namespace samplets::detail

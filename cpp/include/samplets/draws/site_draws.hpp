#pragma once

#include <map>

#include "samplets/draws/probes.hpp"
#include "samplets/draws/regular_grid.hpp"
#include "samplets/draws/term_sampler.hpp"
#include "samplets/geometry/neighbours.hpp"
#include "samplets/geometry/tensor_grid.hpp"

namespace samplets::detail::tuning {

/// A site is drawn given so many cells, by the dimension of the grid, and so many earlier sites.
/// [draws, tests/draws; speed and accuracy]
inline constexpr std::array<Index, 3> window_cells{8, 32, 56};
inline constexpr Index window_sites = 16;

/// A window reaches at most so many cells along an axis.
inline constexpr Index window_reach = 6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The offsets of the cells that are nearest to the middle of the cell 0, a column each. `lags`
/// maps offsets to the kernel's scaled distances.
inline Matrix nearest_offsets(const Matrix& lags) {
  std::vector<Vector> axes;
  Vector middle(lags.cols());
  for (Index a = 0; a < lags.cols(); ++a) {
    const Index reach = lags.col(a).isZero(0) ? 0 : tuning::window_reach;
    axes.emplace_back(reach == 0
                          ? Vector(Vector::Zero(1))
                          : Vector(Vector::LinSpaced(2 * reach, real(1 - reach), real(reach))));
    middle[a] = reach == 0 ? 0 : 0.5;
  }
  const Matrix all =
      grid_points(axes, [](Index i) { return i; }, Locations{axes, {}, {}}.n_cells());
  const Matrix apart = all.rowwise() - middle.transpose();
  Vector distances = product(apart, lags.transpose()).rowwise().squaredNorm();
  for (Index i = 0; i < all.rows(); ++i) {
    if (apart.row(i).cwiseAbs().maxCoeff() < 1) distances[i] = -1;  // its own corners
  }
  std::vector<Index> order = all_axes(all.rows());
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return distances[a] < distances[b]; });
  const Index spanned = std::max<Index>((middle.array() > 0).count(), 1);
  order.resize(std::min(all.rows(), tuning::window_cells[spanned - 1]));
  return select_rows(all, order).transpose();
}

/// Continues a field from a grid to sites within it. In a random order, each site is drawn given
/// the cells around it and the nearest sites before it. Its row in a draw follows those of the
/// cells.
class SiteDraws {
 public:
  SiteDraws(const KernelFunction& kernel, const RegularGrid& grid, const Matrix& offsets,
            const Locations& at)
      : grid_(grid),
        n_cells_(static_cast<Index>(grid.n_cells())),
        tree_(at.points, 16, kernel.metric()),
        order_(all_axes(at.points.rows())),
        turn_(order_.size()),
        row_(order_.size()),
        parents_(offsets.cols() + tuning::window_sites, length(order_)),
        weights_(Matrix::Zero(parents_.rows(), parents_.cols())),
        deviations_(parents_.cols()) {
    Random random;
    for (Index i = size() - 1; i > 0; --i) std::swap(order_[i], order_[random.below(i + 1)]);
    for (Index t = 0; t < size(); ++t) {
      turn_[order_[t]] = t;
      row_[tree_.order()[order_[t]]] = n_cells_ + t;
    }
    parallel_ranges(size(), 64, [&](Index first, Index count) {
      Neighbours nearest;
      for (Index i = first; i < first + count; ++i) condition(kernel, offsets, i, nearest);
    });
    error_ = all_finite(deviations_) ? check(kernel, at.noise) : infinity;
  }

  Index size() const { return length(order_); }
  Index row_of(Index site) const { return row_[site]; }
  double error() const { return error_; }

  void draw(double* field, Random random) const {
    for (Index t = 0; t < size(); ++t) {
      double value = deviations_[t] * random.normal();
      for (Index k = 0; k < parents_.rows(); ++k) value += weights_(k, t) * field[parents_(k, t)];
      field[n_cells_ + t] = value;
    }
  }

 private:
  Matrix points_at(const std::vector<Index>& rows) const {
    Matrix points(length(rows), grid_.dimension());
    for (Index i = 0; i < length(rows); ++i) {
      if (rows[i] < n_cells_) {
        grid_.get_point(rows[i], points, i);
      } else {
        points.row(i) = tree_.points().row(order_[rows[i] - n_cells_]);
      }
    }
    return points;
  }

  void condition(const KernelFunction& kernel, const Matrix& offsets, Index i,
                 Neighbours& nearest) {
    const Index t = turn_[i];
    const Vector place = tree_.points().row(i);
    std::vector<Index> rows(offsets.cols(), 0);
    for (Index a = 0; a < grid_.dimension(); ++a) {
      const double corner = std::floor(grid_.axes[a].position(place[a]));
      for (Index k = 0; k < offsets.cols(); ++k)
        rows[k] = rows[k] * grid_.axes[a].size + static_cast<Index>(corner + offsets(a, k));
    }
    // A site beyond the window adds nothing to its cells.
    const double reach = (grid_.steps().cwiseProduct(kernel.metric()).asDiagonal() * offsets)
                             .colwise()
                             .squaredNorm()
                             .maxCoeff();
    const auto is_earlier = [&](Index j, double squared) {
      return turn_[j] < t || squared > reach;
    };
    for (const auto& [squared, j] :
         nearest(tree_, kernel.metric(), place, tuning::window_sites, is_earlier)) {
      if (squared <= reach) rows.push_back(n_cells_ + turn_[j]);
    }
    const Index n = length(rows);
    parents_.col(t).setZero();
    for (Index k = 0; k < n; ++k) parents_(k, t) = static_cast<int>(rows[k]);
    rows.push_back(n_cells_ + t);
    const Matrix points = points_at(rows);
    deviations_[t] = 0;
    for (Index k = 0; k < offsets.cols(); ++k) {
      if (points.row(k) != points.row(n)) continue;
      weights_(k, t) = 1;
      return;
    }
    const Matrix covariance = kernel_block(kernel, points, points);
    const auto error = kriging_error(kernel, points, covariance, Vector::Zero(n), Vector::Ones(1));
    deviations_[t] =
        error ? std::sqrt(std::max(quadratic_form(covariance, *error), 0.0)) : infinity;
    if (error) weights_.col(t).head(n) = -error->head(n);
  }

  /// By kriging the cells beside some sites, and their differences.
  double check(const KernelFunction& kernel, const Vector& noise) const {
    const std::vector<Index> places = Random().stratified(size(), tuning::probed_places);
    Vector errors = Vector::Zero(2 * length(places));
    parallel_for(errors.size(), [&](Index p) {
      const Index i = places[p / 2];
      Neighbours nearest;
      const auto& found =
          nearest(tree_, kernel.metric(), tree_.points().row(i), tuning::probe_neighbours);
      std::vector<Index> rows;
      Vector own(length(found));
      for (const auto& [squared, j] : found) {
        own[length(rows)] = noise[tree_.order()[j]];
        rows.push_back(n_cells_ + turn_[j]);
      }
      const Vector sum = Eigen::Vector2d(1, p % 2 == 0 ? 0 : -1);
      rows.insert(rows.end(), {parents_(0, turn_[i]), parents_(1, turn_[i])});
      if (const auto probe = Probe::of(kernel, rows, points_at(rows), own, sum))
        errors[p] = probe->error(drawn_variance(kernel, *probe));
    });
    return errors.maxCoeff();
  }

  /// Replaces its latest site by what that is drawn from, again and again. What is left is taken to
  /// have the true covariance.
  double drawn_variance(const KernelFunction& kernel, const Probe& probe) const {
    constexpr Index most_terms = 1200;
    std::map<Index, double> sum;
    for (Index i = 0; i < length(probe.at); ++i) sum[probe.at[i]] += probe.weights[i];
    double variance = 0;
    while (sum.rbegin()->first >= n_cells_ && length(sum) < most_terms) {
      const auto [row, weight] = *sum.rbegin();
      const Index t = row - n_cells_;
      sum.erase(row);
      variance += square(weight * deviations_[t]);
      for (Index k = 0; k < parents_.rows(); ++k) sum[parents_(k, t)] += weight * weights_(k, t);
    }
    std::vector<Index> rows;
    Vector weights(length(sum));
    for (const auto& [row, weight] : sum) {
      weights[length(rows)] = weight;
      rows.push_back(row);
    }
    const Matrix points = points_at(rows);
    return variance + quadratic_form(kernel_block(kernel, points, points), weights);
  }

  RegularGrid grid_;
  Index n_cells_;
  Tree tree_;
  std::vector<Index> order_, turn_;  ///< from turns to the tree's order, and back
  std::vector<Index> row_;
  Eigen::MatrixXi parents_;  ///< these three are by turn
  Matrix weights_;
  Vector deviations_;
  double error_;
};

}  // namespace samplets::detail

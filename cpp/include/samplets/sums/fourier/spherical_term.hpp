#pragma once

#include "samplets/core/random.hpp"
#include "samplets/kernels/factor.hpp"
#include "samplets/sums/fourier/kink.hpp"
#include "samplets/sums/fourier/spline_grid.hpp"
#include "samplets/sums/summed_term.hpp"

namespace samplets::detail::tuning {

/// A kink is rounded off over so many cells to each side, to this order. The grid then errs, as a
/// root mean square, by `at_zero` h in about one cell, and by `at_range` h² in a ring that is one
/// cell wide, for a spacing h. [tests/sums; accuracy]
struct Rounding {
  double cells;
  int order;
  double at_zero, at_range;
};
inline constexpr std::array<Rounding, 10> roundings{{{0, 0, 0.4, 0.05},
                                                     {2, 3, 1.3e-2, 5e-3},
                                                     {3, 5, 3e-3, 1.5e-3},
                                                     {4, 6, 8e-4, 5e-4},
                                                     {5, 7, 1.8e-4, 1.3e-4},
                                                     {6, 8, 6e-5, 4e-5},
                                                     {8, 9, 6e-6, 5e-6},
                                                     {10, 9, 1e-6, 1e-6},
                                                     {12, 9, 2.5e-7, 2.5e-7},
                                                     {16, 9, 4e-8, 4e-8}}};

/// In direct entries: a cell of the grid and a point on it, for two rows of weights; and what each
/// row adds to an entry of a block. [maps; speed]
inline constexpr double fourier_cell_cost = 40;
inline constexpr double spline_point_cost = 60;
inline constexpr double block_row_cost = 0.12;

/// The grid is taken if one with so many cells to a range beats direct sums over that. [maps;
/// speed]
inline constexpr double usual_cells_per_range = 128;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A spherical kernel in the plane. Its curvature jumps at the range, where no expansion converges.
///
/// 1. Round off its kinks at zero and at the range, and sum what is left on a `SplineGrid`.
/// 2. Sum directly what the rounding took, in a disc and a ring around each target. A loose goal
///    needs no ring.
///
/// The spacing and the widths are the cheapest that meet the goal. Distances are in ranges.
class SphericalTerm final : public SummedTerm {
 public:
  /// Null for another term, or where too few sources are in range. Without `targets`, they are the
  /// sources.
  static std::unique_ptr<const SummedTerm> make(const KernelTerm& term, const Points& sources,
                                                const Points* targets, Index columns) {
    const KernelFactor& factor = *term.factors[0];
    if (term.factors.size() > 1 || factor.map().size() != 2 ||
        factor.radial()->has_smooth_far_field() ||
        factor.radial()->spectrum(1).kind != Spectrum::Kind::spherical)
      return nullptr;
    auto made = std::make_unique<SphericalTerm>();
    made->factor_ = term.factors[0];
    made->columns_ = columns;
    if (!made->place(sources, targets)) return nullptr;
    const double direct = real(made->targets().n_points()) * made->within(nullptr, 0, 1);
    if (!(2 * made->work(1) < direct)) return nullptr;
    return made;
  }

  SumMethod method() const override { return SumMethod::fourier; }

  std::vector<Index> target_order() const override { return targets().order(); }

  double work(Index columns) const override {
    return grid_cost(extent_.maxCoeff() < 1 ? coarsest() : 1 / tuning::usual_cells_per_range,
                     columns);
  }

  Add to_goal(const Matrix& weights, double value, const Vector& /*slopes*/,
              simd::Digits /*digits*/) const override {
    const RadialFunction& radial = *factor_->radial();
    const double sill = radial.variance();
    const Choice choice = choose(weights, value / (factor_->weight() * sill));
    auto kinks = std::make_shared<std::vector<std::unique_ptr<const Kink>>>();
    const auto round_off = [&](double radius, const tuning::Rounding& rounding,
                               const std::array<double, 3>& q) {
      if (rounding.cells > 0)
        kinks->push_back(
            std::make_unique<Kink>(radius, rounding.cells * choice.spacing, q, rounding.order));
    };
    // The kernel is (1 - r)² (1 + r / 2) up to the range.
    round_off(0, choice.zero, {-1.5 * sill, 0, 0.5 * sill});
    round_off(1, choice.range, {0.5 * sill, -0.25 * sill, -0.25 * sill});
    const auto grid = std::make_shared<const SplineGrid>(
        extent_, 1 + choice.range.cells * choice.spacing, choice.spacing, [&](MatrixMap s) {
          const Matrix squares = s;
          radial.apply(s);
          for (const auto& kink : *kinks) {
            Matrix taken = squares;
            kink->apply(map(taken));
            s -= taken;
          }
        });
    return [this, kinks, grid](const Matrix& given, bool transposed, Matrix& sums) {
      const Tree& from = *trees_[transposed ? 0 : 1];
      const Tree& to = *trees_[transposed ? 1 : 0];
      const Matrix sorted = to_columns(given.transpose(), from.order());
      Matrix found = parallel_zeros(given.rows(), to.n_points());
      grid->add(from.points(), sorted, to.points(), found);
      for (const auto& kink : *kinks) kink->add(from, sorted, to, found);
      for_entries(found, [&](Index i, Index j, Index at) {
        sums(i, to.order()[j]) += factor_->weight() * found(at);
      });
    };
  }

 private:
  static constexpr Index leaf_size = 32;
  static constexpr Index sampled_targets = 256;
  static constexpr double ring = 0.1;  ///< the width in which densities at the range are taken

  struct Choice {
    double spacing = 0;
    tuning::Rounding zero{}, range{};
  };

  const Tree& targets() const { return *trees_[0]; }
  const Tree& sources() const { return *trees_[1]; }

  /// Both of the widest bands fit into a range.
  double coarsest() const {
    return std::min(1.0, extent_.maxCoeff()) / (2 * tuning::roundings.back().cells);
  }

  double cells(double spacing) const {
    const SplineGrid::Sizes sizes = SplineGrid::least_sizes(extent_, 1, spacing);
    return sizes[0] * sizes[1];
  }

  /// Infinite if the grid would take more memory than a fit of these points does.
  double grid_cost(double spacing, Index columns) const {
    const double points = real(targets().n_points() + sources().n_points());
    if (cells(spacing) > std::max(4e6, 3 * points)) return infinity;
    return real(ceil_div(columns, 2)) *
           (tuning::fourier_cell_cost * cells(spacing) + tuning::spline_point_cost * points);
  }

  bool place(const Points& sources, const Points* targets) {
    const Vector origin = factor_->map().origin(sources);
    std::vector<Matrix> sides{factor_->map()(sources, origin)};
    if (targets != nullptr) sides.push_back(factor_->map()(*targets, origin));
    const Eigen::RowVector2d lower =
        sides[0].colwise().minCoeff().cwiseMin(sides.back().colwise().minCoeff());
    extent_ = Vector::Zero(2);
    for (Matrix& side : sides) {
      for (const Index a : {0, 1})
        side.col(a) = (side.col(a).array() - lower[a]) * factor_->radial()->scale(a);
      extent_ = extent_.cwiseMax(side.colwise().maxCoeff().transpose());
    }
    constexpr double least_extent = 1e-6;  // below it, the kernel's variation drowns in rounding
    if (!(extent_.maxCoeff() > least_extent && extent_.maxCoeff() < 1e6)) return false;
    trees_[1] = std::make_shared<const Tree>(sides[0], leaf_size, Vector::Ones(2));
    trees_[0] = targets != nullptr
                    ? std::make_shared<const Tree>(sides[1], leaf_size, Vector::Ones(2))
                    : trees_[1];
    sample_ = Random().stratified(trees_[0]->n_points(), sampled_targets);
    return true;
  }

  /// The mean number of sources between two distances from a target. With the `running` sum of
  /// their masses, it is their mass.
  double within(const Vector* running, double inner, double outer) const {
    const auto mass = [&](Index first, Index count) {
      return running != nullptr ? (*running)[first + count] - (*running)[first] : real(count);
    };
    double total = 0;
    for (const Index t : sample_) {
      const double x = targets().points()(t, 0);
      const double y = targets().points()(t, 1);
      const auto inside = [&](double u, double v, double slack) {
        const double r = std::sqrt(square(u - x) + square(v - y));
        return r >= inner - slack && r < outer + slack;
      };
      for (std::vector<Index> stack{0}; !stack.empty();) {
        const Index c = stack.back();
        stack.pop_back();
        const Box box = sources().box(c);
        const double radius = std::sqrt(square(box.radius(0)) + square(box.radius(1)));
        const bool whole = radius < (outer - inner) / 2;
        if (!inside(box.centre(0), box.centre(1), whole ? 0 : radius)) continue;
        if (whole) {
          total += mass(sources().begin(c), sources().size(c));
        } else if (!sources().is_leaf(c)) {
          stack.insert(stack.end(), {Tree::left(c), Tree::right(c)});
        } else {
          for (Index i = sources().begin(c); i < sources().begin(c) + sources().size(c); ++i)
            total += inside(sources().points()(i, 0), sources().points()(i, 1), 0) ? mass(i, 1) : 0;
        }
      }
    }
    return total / real(length(sample_));
  }

  /// The median radius of the targets' leaves, by which each band is wider in effect.
  double leaf_radius() const {
    std::vector<double> radii;
    for (const Index leaf : Random().stratified(targets().first_leaf() + 1, sampled_targets))
      radii.push_back(diameter(targets().box(targets().first_leaf() + leaf), Vector::Ones(2)) / 2);
    std::sort(radii.begin(), radii.end());
    return radii[radii.size() / 2];
  }

  /// The errors of the entries oscillate from cell to cell, and so add up in squares.
  Choice choose(const Matrix& weights, double value) const {
    Vector running = Vector::Zero(weights.cols() + 1);
    for (Index i = 0; i < weights.cols(); ++i)
      running[i + 1] = running[i] + weights.col(sources().order()[i]).cwiseAbs2().maxCoeff();
    const double mean_mass = running[weights.cols()] / real(weights.cols());
    // A sample may miss the few pairs that reach the range.
    const double ring_mass = std::max(within(&running, 1 - ring / 2, 1 + ring / 2),
                                      extent_.norm() > 1 - ring ? mean_mass : 0) /
                             ring;
    const double ring_count = within(nullptr, 1 - ring / 2, 1 + ring / 2) / ring;
    const double leaf = leaf_radius();
    const double entries = real(targets().n_points()) *
                           (columns_ > 1 ? 2 + tuning::block_row_cost * real(columns_) : 1);
    Choice best{coarsest(), tuning::roundings.back(), tuning::roundings.back()};
    std::pair<double, double> least{infinity, infinity};  // the excess over the goal, and the cost
    for (double h = coarsest(); grid_cost(h, columns_) < infinity; h /= std::sqrt(2.0)) {
      if (least.first <= 1 && grid_cost(h, columns_) > least.second) break;
      const double disc_mass = std::max(within(&running, 0, 2 * h) / 4, mean_mass);
      const double usual_disc = 4 * h + leaf;
      const double disc_count = within(nullptr, 0, usual_disc) / square(usual_disc);
      for (const tuning::Rounding& zero : tuning::roundings) {
        for (const tuning::Rounding& range : tuning::roundings) {
          const double error = h * std::sqrt(square(zero.at_zero) * disc_mass +
                                             square(range.at_range * h) * h * ring_mass);
          const double pairs = (zero.cells > 0 ? disc_count * square(zero.cells * h + leaf) : 0) +
                               (range.cells > 0 ? ring_count * 2 * (range.cells * h + leaf) : 0);
          const std::pair<double, double> score{std::max(error / value, 1.0),
                                                grid_cost(h, columns_) + entries * pairs};
          if (score < least) std::tie(least, best) = std::pair{score, Choice{h, zero, range}};
        }
      }
    }
    return best;
  }

  FactorPointer factor_;
  Index columns_ = 1;
  Vector extent_;
  std::array<std::shared_ptr<const Tree>, 2> trees_;  ///< of the targets and the sources
  std::vector<Index> sample_;                         ///< of the targets
};

}  // namespace samplets::detail

#pragma once

#include "samplets/draws/embedding_plan.hpp"
#include "samplets/draws/site_draws.hpp"
#include "samplets/draws/waves.hpp"

namespace samplets::detail::tuning {

/// To take in the observations, a grid may grow to so many times its cells, or to the second
/// figure. Beyond that, or with fewer cells for each observation than the third, the methods for
/// scattered points are faster. [draws; speed]
inline constexpr double grid_growth = 8;
inline constexpr double small_grid = 1 << 16;
inline constexpr Index cells_per_site = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Circulant embedding, for one radial function on an evenly spaced grid.
///
/// 1. Continue the grid until it covers the observations.
/// 2. Wrap the kernel's part of short range around a torus. Its transform gives the eigenvalues.
/// 3. Transform white noise times their roots, which gives two draws.
/// 4. Add the smooth rest as waves.
/// 5. Draw the field at the observations, given the cells around them.
class CirculantSampler final : public TermSampler {
 public:
  /// Null if the grid or the kernel does not suit.
  static std::unique_ptr<TermSampler> make(const KernelFunction& kernel,
                                           const SpectralFactor& factor, const Locations& at) {
    if (at.axes.empty() || at.axes.size() > tuning::window_cells.size() ||
        at.n_cells() < tuning::cells_per_site * at.points.rows() ||
        !(factor.is(Spectrum::Kind::gaussians) || factor.is(Spectrum::Kind::spherical)))
      return nullptr;
    RegularGrid grid;
    for (const Vector& given : at.axes) {
      const std::optional<RegularAxis> axis = RegularAxis::of(given);
      if (!axis) return nullptr;
      grid.axes.push_back(*axis);
    }
    const Matrix offsets = nearest_offsets(factor.map * grid.steps().asDiagonal());
    const double most = std::min(std::max(tuning::grid_growth * grid.n_cells(), tuning::small_grid),
                                 real(std::numeric_limits<int>::max() - at.points.rows()));
    for (Index a = 0; a < grid.dimension() && at.points.rows() > 0; ++a) {
      const auto margin = static_cast<Index>(offsets.row(a).cwiseAbs().maxCoeff()) + 1;
      if (!grid.axes[a].cover(at.points.col(a).minCoeff(), at.points.col(a).maxCoeff(), margin,
                              most))
        return nullptr;
    }
    if (grid.n_cells() > most) return nullptr;
    const std::optional<EmbeddingPlan> plan = EmbeddingPlan::of(factor, grid);
    if (!plan) return nullptr;
    return std::make_unique<CirculantSampler>(kernel, *plan, grid, offsets, at);
  }

  CirculantSampler(const KernelFunction& kernel, const EmbeddingPlan& plan, const RegularGrid& grid,
                   const Matrix& offsets, const Locations& at)
      : grid_(grid),
        n_given_(at.n_cells()),
        n_cells_(static_cast<Index>(grid.n_cells())),
        torus_(plan.torus),
        transform_(torus_, grid.sizes()) {
    require_memory(48 * real(transform_.size()), "the periodic grid of the draws",
                   "take fewer cells");
    if (at.points.rows() > 0) sites_.emplace(kernel, grid, offsets, at);
    if (!plan.far.spectrum.components.empty())
      waves_.emplace(std::vector{plan.far}, grid.locations());
    set_roots(plan);
  }

  const char* method() const override { return "circulant"; }
  double error() const override { return sites_ ? sites_->error() : 0; }
  Index batch() const override { return 2 * std::clamp<Index>((1 << 21) / n_cells_, 1, 8); }

  Index row_of(Index location) const override {
    if (location < n_given_ || !sites_) return grid_.cell_of(location);
    return sites_->row_of(location - n_given_);
  }

  Matrix draw(std::uint64_t seed, Index first, Index count) override {
    Matrix draws = large_matrix(n_cells_ + (sites_ ? sites_->size() : 0), count);
    const auto column = [&](Index s) {
      return s >= first && s < first + count ? &draws(0, s - first) : nullptr;
    };
    for (Index pair = first / 2; 2 * pair < first + count; ++pair) {
      const auto noise = [&](Index line, Index some, Index lines, double* entries) {
        Random random(subseed(subseed(seed, 0), pair), line);
        for (Index j = 0; j < torus_[0]; ++j, entries += 2 * lines) {
          const double* roots = roots_.data() + j * transform_.n_lines() + line;
          for (Index i = 0; i < some; ++i) {
            entries[i] = roots[i] * random.normal();
            entries[lines + i] = roots[i] * random.normal();
          }
        }
      };
      transform_(noise, column(2 * pair), column(2 * pair + 1));
    }
    if (waves_) waves_->add(subseed(seed, 1), first, draws.topRows(n_cells_));
    parallel_for(count, [&](Index s) {
      if (sites_) sites_->draw(&draws(0, s), Random(subseed(seed, 2), first + s));
    });
    return draws;
  }

 private:
  static double covariance(const Spectrum& spectrum, double s) {
    if (spectrum.kind == Spectrum::Kind::spherical) {
      const double r = std::min(std::sqrt(s), 1.0);
      return spectrum.components[0].weight * square(1 - r) * (1 + r / 2);
    }
    double sum = 0;
    for (const auto& [rate, weight] : spectrum.components) {
      if (rate * s > tuning::cutoff_decay) break;
      sum += weight * std::exp(-rate * s);
    }
    return sum;
  }

  /// Each cell of the torus sums all lags that wrap onto it.
  Vector wrapped_covariance(const EmbeddingPlan& plan) const {
    const Index d = grid_.dimension();
    const Matrix lags = plan.near.map * grid_.steps().asDiagonal();
    Vector wrapped = Vector::Zero(transform_.size());
    Index others = 1;
    for (Index a = 1; a < d; ++a) others *= 2 * plan.reach[a] + 1;
    parallel_ranges(torus_[0], ceil_div(1024, others), [&](Index begin, Index count) {
      Vector scaled(lags.rows());
      for (Index slab = begin; slab < begin + count; ++slab) {
        for (Index lag = (slab + plan.reach[0]) % torus_[0] - plan.reach[0]; lag <= plan.reach[0];
             lag += torus_[0]) {
          for (Index i = 0; i < others; ++i) {
            scaled = real(lag) * lags.col(0);
            Index cell = slab;
            for (Index a = 1, rest = i; a < d; rest /= 2 * plan.reach[a++] + 1) {
              const Index along = rest % (2 * plan.reach[a] + 1) - plan.reach[a];
              scaled += real(along) * lags.col(a);
              cell = cell * torus_[a] + (along % torus_[a] + torus_[a]) % torus_[a];
            }
            wrapped[cell] += covariance(plan.near.spectrum, scaled.squaredNorm());
          }
        }
      }
    });
    return wrapped;
  }

  void set_roots(const EmbeddingPlan& plan) {
    const Vector wrapped = wrapped_covariance(plan);
    MatrixMap roots = roots_.matrix(wrapped.size(), 1);
    const auto fill = [&](Index line, Index some, Index lines, double* entries) {
      std::fill_n(entries, 2 * lines * torus_[0], 0.0);
      for (Index j = 0; j < torus_[0]; ++j)
        std::copy_n(&wrapped[j * transform_.n_lines() + line], some, entries + 2 * j * lines);
    };
    GridTransform(torus_, torus_)(fill, roots.data(), nullptr);
    roots = (roots.cwiseMax(0.0) / real(roots.size())).cwiseSqrt();  // below zero by rounding only
  }

  RegularGrid grid_;
  Index n_given_, n_cells_;
  std::vector<Index> torus_;
  GridTransform transform_;
  Buffer roots_;
  std::optional<WaveSampler> waves_;
  std::optional<SiteDraws> sites_;
};

}  // namespace samplets::detail

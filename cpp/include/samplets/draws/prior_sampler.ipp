#pragma once

#include "samplets/core/method_log.hpp"
#include "samplets/draws/circulant_sampler.hpp"
#include "samplets/draws/dense_sampler.hpp"
#include "samplets/draws/prior_sampler.hpp"
#include "samplets/draws/vecchia_sampler.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/lowered_kernel.hpp"

namespace samplets::detail::tuning {

/// The dense factor takes well under a second up to the first count. Up to the second it replaces
/// a method that failed its check, where waves cannot.
inline constexpr Index dense_draw_points = 2000;
inline constexpr Index rescued_draw_points = 10000;

/// Up to this Matérn ν, Vecchia's factor is stable without a nugget. [tests/draws; speed]
inline constexpr double rough_smoothness = 1.5;

/// Waves replace a factor that would have more entries, which is 4 GB.
inline constexpr double most_draw_entries = 5e8;

/// Tried in turn for a kernel that may be smooth, as shares of the variance.
inline constexpr std::array<double, 4> draw_nuggets{1e-9, 1e-7, 1e-5, 1e-3};

}  // namespace samplets::detail::tuning

namespace samplets::detail {

class PriorSampler::Term {
 public:
  Term(const KernelTerm& term, const Locations& all) : row_(all.size()) {
    if (!term.amplitudes.empty()) amplitude_ = amplitude_at(all.points, term.amplitudes);
    std::vector<Index> columns;
    for (const FactorPointer& factor : term.factors)
      columns.insert(columns.end(), factor->map().columns().begin(), factor->map().columns().end());
    std::sort(columns.begin(), columns.end());
    columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
    kernel_ = on_own_columns(term, columns);
    Locations at = projected(all, columns);
    choose(at);
    parallel_pass(length(row_), [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) row_[i] = sampler_->row_of(row_[i]);
    });
  }

  bool keeps_promise() const { return is_trusted_ && sampler_->error() <= tuning::probe_tolerance; }

  /// The first term sets the draws, and the others add to them.
  void add(std::uint64_t seed, Index first, Matrix& draws, bool is_first) {
    log_method("draws", sampler_->method(), draws.rows(), failed_);
    for (Index s = 0; s < draws.cols(); s += sampler_->batch()) {
      const Matrix own =
          sampler_->draw(seed, first + s, std::min(sampler_->batch(), draws.cols() - s));
      parallel_pass(draws.rows(), [&](Index begin, Index count) {
        for (Index j = 0; j < own.cols(); ++j) {
          for (Index i = begin; i < begin + count; ++i) {
            const double value = own(row_[i], j) * (amplitude_.size() > 0 ? amplitude_[i] : 1);
            draws(i, s + j) = is_first ? value : draws(i, s + j) + value;
          }
        }
      });
    }
  }

 private:
  static std::shared_ptr<const LoweredKernel> on_own_columns(const KernelTerm& term,
                                                             const std::vector<Index>& columns) {
    KernelTerm own;
    for (const FactorPointer& factor : term.factors) {
      std::vector<Index> seen = factor->map().columns();
      for (Index& column : seen)
        column = std::lower_bound(columns.begin(), columns.end(), column) - columns.begin();
      own.factors.push_back(
          std::make_shared<const KernelFactor>(length(own.factors), factor->shared_primitive(),
                                               seen, factor->rotation(), factor->weight()));
    }
    return std::make_shared<const LoweredKernel>(
        std::vector{own}, std::make_shared<const Embedding>(length(columns)));
  }

  /// The distinct places on these columns. It sets the rows to them.
  Locations projected(const Locations& all, const std::vector<Index>& columns) {
    Locations at{{}, select_columns(all.points, columns), all.noise};
    Index done = all.axes.empty() ? 0 : 1;
    for (Index a = length(all.axes) - 1, stride = 1; a >= 0; done *= all.axes[a--].size()) {
      const bool is_seen = std::binary_search(columns.begin(), columns.end(), a);
      for (Index k = 1; k < all.axes[a].size(); ++k) {
        for (Index i = 0; i < done; ++i) row_[k * done + i] = row_[i] + (is_seen ? k * stride : 0);
      }
      if (!is_seen) continue;
      stride *= all.axes[a].size();
      at.axes.insert(at.axes.begin(), all.axes[a]);
    }
    std::iota(row_.begin() + done, row_.end(), at.n_cells());
    merge_points(at);
    return at;
  }

  void merge_points(Locations& at) {
    if (at.points.rows() == 0) return;
    const auto [distinct, place] = distinct_rows(at.points, Vector::Ones(at.points.cols()));
    for (Index i = 0; i < length(place); ++i) {
      double& least = at.noise[distinct[place[i]]];
      least = std::min(least, at.noise[i]);
    }
    const Index n_cells = at.n_cells();
    for (Index& row : row_) row = row < n_cells ? row : n_cells + place[row - n_cells];
    at.points = select_rows(at.points, distinct);
    at.noise = select_rows(at.noise, distinct);
  }

  void list_cells(Locations& at) {
    if (at.axes.empty()) return;
    Locations listed = unobserved({}, at.listed());
    listed.noise.tail(at.noise.size()) = at.noise;
    at = std::move(listed);
    merge_points(at);
  }

  bool passes() {
    if (sampler_ == nullptr) return false;
    if (sampler_->error() <= tuning::probe_tolerance) return true;
    failed_ = sampler_->method();
    return false;
  }

  void choose(Locations& at) {
    std::vector<SpectralFactor> factors;
    bool has_spectrum = true;
    bool is_rough = true;
    for (const FactorPointer& factor : kernel_->terms()[0].factors) {
      const SpectralFactor& own = factors.emplace_back(*factor, at.corners());
      has_spectrum = has_spectrum && !own.is(Spectrum::Kind::unknown);
      is_rough = is_rough && own.spectrum.smoothness <= tuning::rough_smoothness;
    }
    if (at.size() > tuning::dense_draw_points) {
      if (factors.size() == 1) sampler_ = CirculantSampler::make(*kernel_, factors[0], at);
      if (passes()) return;
      sampler_.reset();
      if (!has_spectrum || (is_rough && factor_fits(at, 0))) {
        list_cells(at);
        if (at.size() > tuning::dense_draw_points) try_vecchia(at, has_spectrum);
        if (passes()) return;
      }
    }
    if (at.size() <= (has_spectrum ? tuning::dense_draw_points : tuning::rescued_draw_points)) {
      list_cells(at);
      sampler_ = std::make_unique<DenseSampler>(*kernel_, at.points);
    } else if (has_spectrum) {
      sampler_ = std::make_unique<WaveSampler>(factors, at);
    } else {
      failed_ = "";
    }
  }

  bool factor_fits(const Locations& at, int attempt) const {
    return real(at.size()) * real(neighbour_count(at.points.cols(), attempt)) <=
           tuning::most_draw_entries;
  }

  /// It leaves the first factor that passes; or else the best, if waves cannot take over.
  void try_vecchia(const Locations& at, bool has_spectrum) {
    if (const Index degree = kernel_->min_degree(); degree > 0 && has_spectrum) {
      const Trend trend(at.points, degree);
      if (trend.size() < trend.polynomials().size()) return;
    }
    auto sampler = std::make_unique<VecchiaSampler>(kernel_, at);
    const bool is_last_resort = !has_spectrum && at.size() > tuning::rescued_draw_points;
    const int wider = factor_fits(at, 1) ? 1 : 0;
    is_trusted_ = has_spectrum || sampler->kernel_screens();
    std::vector<std::pair<int, double>> ladder;
    for (int attempt = 0; attempt <= wider && is_trusted_; ++attempt)
      ladder.emplace_back(attempt, 0.0);
    if (is_last_resort) {
      for (const double nugget : tuning::draw_nuggets) ladder.emplace_back(wider, nugget);
    }
    std::pair<double, Index> best{infinity, length(ladder) - 1};
    for (Index i = 0; i < length(ladder) && best.first > tuning::probe_tolerance; ++i) {
      sampler->factorise(ladder[i].first, ladder[i].second);
      if (sampler->error() < best.first) best = {sampler->error(), i};
    }
    if (is_last_resort && sampler->error() > best.first)
      sampler->factorise(ladder[best.second].first, ladder[best.second].second);
    is_trusted_ = is_trusted_ || !is_last_resort;
    sampler_ = std::move(sampler);
  }

  std::shared_ptr<const LoweredKernel> kernel_;
  std::vector<Index> row_;  ///< of each location, in the sampler's draws
  Vector amplitude_;
  std::unique_ptr<TermSampler> sampler_;
  const char* failed_ = "";
  bool is_trusted_ = true;  ///< whether the sampler's check can vouch for it
};

SAMPLETS_API PriorSampler::PriorSampler(const KernelFunction& kernel, const Locations& at)
    : size_(at.size()) {
  for (const KernelTerm& term : dynamic_cast<const LoweredKernel&>(kernel).terms()) {
    if (terms_.emplace_back(term, at).keeps_promise()) continue;
    warning_ = message(
        "variances of the draws may be off by more than 5 %: the custom kernel is too smooth for "
        "so many points; take a built-in kernel, or at most ",
        tuning::rescued_draw_points, " points and observations");
  }
}

SAMPLETS_API PriorSampler::~PriorSampler() = default;

SAMPLETS_API Matrix PriorSampler::draw(std::uint64_t seed, Index first, Index count) {
  Matrix draws = large_matrix(size_, count);
  for (Index t = 0; t < length(terms_); ++t) terms_[t].add(subseed(seed, t), first, draws, t == 0);
  require(all_finite(draws), "the draws overflow: rescale the kernel or the coordinates");
  return draws;
}

}  // namespace samplets::detail

#pragma once

#include "samplets/api/gaussian_process.hpp"
#include "samplets/gp/accurate_factor.hpp"
#include "samplets/gp/posterior.hpp"
#include "samplets/linalg/lanczos.hpp"

namespace samplets::detail {

/// The log-likelihood, with the trend at its generalised least-squares estimate. For an intrinsic
/// kernel, it is the restricted one.
class MarginalLikelihood {
 public:
  explicit MarginalLikelihood(const Posterior& posterior) : posterior_(posterior) {}

  /// Column j has the covariance of the process times the square of `scales[j]`.
  Checked<GaussianProcess::LogLikelihood> operator()(const Vector& scales, double tolerance) const {
    const double k = real(scales.size());
    const Trend& trend = posterior_.trend();
    const auto [determinant, solver] = log_determinant(2 * determinant_share * tolerance / k);
    double constant = determinant.value + posterior_.merged().log_determinant();
    double error = k / 2 * determinant.error;
    Index count = posterior_.system().size();
    if (posterior_.is_intrinsic()) {
      const double gain = k / 2 * std::sqrt(real(trend.size()));
      const TrendSolves& solves = posterior_.trend_solves(infinity, trend_share * tolerance / gain,
                                                          posterior_.options().rtol);
      constant += 2 * solves.checked_gram().diagonal().array().log().sum();
      error += gain * solves.gram_error;
      count -= trend.size();
    }
    const Vector precisions = scales.cwiseAbs2().cwiseInverse();
    const Weights& weights = posterior_.weights([&](const Weights& solved) {
      return solved.square_errors.dot(precisions) / 2 / (squares_share * tolerance);
    });
    error += weights.square_errors.dot(precisions) / 2;
    const Vector squares =
        row_dots(weights.rows, trend.remove(without_offset(posterior_.data().values, trend)));
    const double value =
        -(squares.dot(precisions) + k * (constant + real(count) * std::log(2 * pi))) / 2 -
        real(count) * scales.array().log().sum();
    return {{value, error, solver},
            determinant.capped
                ? message("the log-likelihood may be off by more than its estimated error: Lanczos "
                          "stopped at its cap of ",
                          Lanczos::max_steps, " steps; raise noise, or use solver \"dense\"")
                : ""};
  }

 private:
  /// Of the tolerance. Probes are far dearer than digits of a solve.
  static constexpr double determinant_share = 0.8;
  static constexpr double squares_share = 0.15;
  static constexpr double trend_share = 0.05;

  /// Beyond the first count, the dense factor or more neighbours are the cheaper way. The second is
  /// the last resort.
  static constexpr Index usual_probes = 256;
  static constexpr Index most_probes = 1024;

  using Found = std::pair<LogDeterminant, Solver>;

  /// It is kept for a few tolerances, so that no result depends on the calls before it.
  const Found& log_determinant(double tolerance) const {
    const Index k = posterior_.data().values.rows();
    const double usual = 2 * determinant_share *
                         promised_likelihood_error(length(posterior_.data().site_of) * k) / real(k);
    const double halvings = std::fmin(std::fmax(std::ceil(std::log2(usual / tolerance) - 1e-9), 0),
                                      real(length(kept_) - 1));
    return kept_[static_cast<std::size_t>(halvings)].get(
        [&] { return make(usual / std::exp2(halvings)); });
  }

  Found make(double tolerance) const {
    const KernelSystem& sites = posterior_.sites();
    const auto suffices = [&](const Found& found) {
      return !found.first.capped && found.first.error <= tolerance;
    };
    const auto by = [&](Solver solver) -> Found {
      const AccurateFactor factor(sites, solver, tolerance);
      return {factor.log_determinant(usual_probes), factor.solver()};
    };
    Found best = by(posterior_.options().solver);
    const Solver first = best.second;
    if (!suffices(best) && posterior_.dense_is_affordable(0)) best = by(Solver::dense);
    for (int attempt = 2; attempt <= 3 && !suffices(best); ++attempt) {
      try {
        const LogDeterminant next =
            probed_log_determinant(sites, neighbour_count(sites, attempt), tolerance,
                                   attempt < 3 ? usual_probes : most_probes);
        if (!next.capped && (best.first.capped || !(next.error >= best.first.error)))
          best = {next, Solver::cg};
        if (next.capped) break;  // neighbours do not screen this kernel
      } catch (const OutOfMemory&) {
        break;
      }
    }
    if (!std::isfinite(best.first.value)) AccurateFactor::throw_singular();
    log_method("likelihood", name_of(best.second), 1, first == best.second ? "" : name_of(first));
    return best;
  }

  const Posterior& posterior_;
  std::array<Lazy<Found>, 12> kept_;
};

}  // namespace samplets::detail

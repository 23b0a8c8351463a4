#pragma once

#include "samplets/api/pursuit.hpp"
#include "samplets/core/progress.hpp"
#include "samplets/pursuit/fista_lasso.hpp"
#include "samplets/pursuit/newton_lasso.hpp"
#include "samplets/pursuit/pursuit_state.hpp"
#include "samplets/pursuit/weight_schedule.hpp"

namespace samplets::detail::tuning {

/// Up to this many points, exact matrices are the fastest. [pursuit; speed]
inline constexpr Index dense_dictionary = 4000;

}  // namespace samplets::detail::tuning

namespace samplets {

namespace detail {

/// Solves for falling multiples of the weights, each from the solution before.
class PursuitPath {
 public:
  PursuitPath(const std::shared_ptr<const Basis>& basis, const std::vector<KernelPointer>& kernels,
              const Matrix& data, const Matrix& weights, const PursuitOptions& options)
      : options_(options),
        unit_(std::max(data.reshaped().stableNorm(), 1e-300)),
        data_(data / unit_),
        weights_((weights / unit_).cwiseMin(1e200)),
        dictionary_(basis, kernels, choose_matrix(*basis, length(kernels), options)) {
    require(unit_ < 1e150, "values is too large: the objective overflows; rescale it");
  }

  std::vector<PathPoint> run() {
    const Matrix& points = dictionary_.basis().tree().points();
    double entry = infinity;
    for (Index l = 0; l < dictionary_.n_kernels(); ++l)
      entry = std::min(entry, typical_entry(*dictionary_.kernel(l), points, points));
    const bool newton = options_.solver == PursuitSolver::newton;
    // A compressed matrix is dear to build again, so it starts at the accuracy that it will likely
    // need.
    const bool once = !newton || dictionary_.kind() == PursuitMatrix::samplet;
    dictionary_.require(entry * (once ? 0.03 * std::sqrt(options_.rtol) : 1e-3));
    LassoPoint start{Matrix::Zero(weights_.rows(), weights_.cols()), data_,
                     dictionary_.adjoint(data_)};
    if (newton) {
      follow(std::move(start));
    } else {
      FistaLasso fista(dictionary_, data_, std::move(start), options_.rtol);
      Stage stage("pursuit", 1);
      const Certificate certificate =
          fista.solve(weights_, options_.max_steps.value_or(20000),
                      [&](double gap) { stage.report(std::log(gap) / std::log(options_.rtol)); });
      finish(fista.point(), fista.rounding(), certificate.gap, 1, fista.steps(),
             "raise max_steps, or take the solver \"newton\"");
    }
    return std::move(path_);
  }

 private:
  /// Newton's method needs too few products to repay a compression; FISTA takes one if it fits.
  static PursuitMatrix choose_matrix(const Basis& basis, Index n_kernels,
                                     const PursuitOptions& options) {
    if (options.matrix != PursuitMatrix::automatic) return options.matrix;
    if (basis.size() <= tuning::dense_dictionary) return PursuitMatrix::dense;
    const double row = std::min(real(basis.size()) / 2, 12 * square(real(basis.n_scaling(0))));
    const bool fits = 8 * row * real(basis.size() * n_kernels) < 0.5 * usable_memory();
    return options.solver == PursuitSolver::fista && fits ? PursuitMatrix::samplet
                                                          : PursuitMatrix::multipole;
  }

  void follow(LassoPoint start) {
    const double top = std::min((weights_.array() > 0)
                                    .select(start.gradient.array().abs() / weights_.array(), 0.0)
                                    .maxCoeff(),
                                1e30);
    WeightSchedule schedule(top, options_.nnz, options_.relative_error);
    NewtonLasso newton(dictionary_, data_, std::move(start), options_.rtol,
                       options_.max_steps.value_or(5000));
    const auto reached = [&] {
      return WeightSchedule::Reached{(newton.point().beta.array() != 0).count(),
                                     newton.point().residual.norm()};
    };
    Stage stage("pursuit", 1);
    std::string remedy = "raise max_steps, weights or rtol";
    try {
      while (!newton.out_of_steps()) {
        stage.report(schedule.progress());
        const double factor = schedule.factor();
        const Matrix weights = factor * weights_;
        double gap = newton.approach(weights, schedule.ahead());
        // A search ends where rounding lets it go no further.
        const bool stuck = schedule.searches() && gap > options_.rtol;
        if (stuck || schedule.ends(reached())) {
          gap = newton.certify(weights);
          if (stuck || schedule.ends(reached())) {
            finish(newton.point(), newton.rounding(), gap, factor, newton.steps(), remedy);
            if (!newton.out_of_steps()) warn(schedule.missed(reached()), stuck);
            warn(newton.warning(), false);
            stage.report(1);
            return;
          }
        }
        if (!newton.out_of_steps() && schedule.advance(reached()))
          record(newton.point(), gap, factor, newton.steps(), remedy);
      }
    } catch (const OutOfMemory& error) {
      if (path_.empty()) throw;
      remedy = error.what();  // keep what has been reached
    }
    const double factor = schedule.searches() ? schedule.factor() : 1;
    const Matrix none = 0 * weights_;
    finish(newton.point(), none, Certificate(newton.point(), factor * weights_, none).gap, factor,
           newton.steps(), remedy);
    if (schedule.searches()) {
      warn(message("the search stopped at ", reached().nnz, " non-zeros and the error ",
                   reached().error, ": ", remedy),
           false);
    }
  }

  void warn(const std::string& text, bool urgent) {
    std::string& warning = path_.back().info.warning;
    if (!text.empty() && (urgent || warning.empty())) warning = text;
  }

  void record(const LassoPoint& point, double gap, double factor, Index steps,
              const std::string& remedy) {
    PursuitInfo info{options_.solver,
                     dictionary_.kind(),
                     steps,
                     factor,
                     lasso_objective(point, factor * weights_) * square(unit_),
                     point.residual.norm(),
                     gap,
                     {}};
    if (!(info.gap <= options_.rtol)) {
      info.warning = message("the relative duality gap is ", info.gap, " after ", steps,
                             " steps, above rtol = ", options_.rtol,
                             ", and the best iterate is returned: ", remedy);
    }
    if (!path_.empty() && path_.back().info.weight_factor == factor) path_.pop_back();
    path_.push_back({(unit_ * point.beta.transpose()).sparseView(0, 0), std::move(info)});
  }

  /// The last objective is that of the true kernels.
  void finish(LassoPoint point, const Matrix& rounding, double gap, double factor, Index steps,
              const std::string& remedy) {
    const PointErrors errors = dictionary_.measure(point, data_);
    const Certificate certificate(point, factor * weights_, rounding, errors);
    const double allowed = options_.rtol * std::sqrt(certificate.objective) + 1e-13;
    std::string missed;
    if (errors.residual > 2 * allowed)
      point.residual = data_ - dictionary_.checked(point.beta, allowed, 0, missed);
    record(point, gap, factor, steps, remedy);
    path_.back().info.true_gap = std::min(certificate.gap, 1.0);
    warn(missed, false);
  }

  PursuitOptions options_;
  double unit_;
  Matrix data_;
  Matrix weights_;
  Dictionary dictionary_;
  std::vector<PathPoint> path_;
};

}  // namespace detail

}  // namespace samplets

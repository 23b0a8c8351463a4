#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/pursuit/lasso_solvers.hpp"

namespace samplets {

enum class PursuitSolver : std::uint8_t {
  newton,  ///< the semi-smooth Newton method, along a path of falling weights
  fista,   ///< a first-order baseline
};

struct PursuitOptions {
  /// Bounds the duality gap, relative to the objective. Unless `matrix` is dense, the gap is that
  /// of the compressed problem, whose minimum lies within about `rtol` of the true one.
  double rtol = 1e-6;

  PursuitSolver solver = PursuitSolver::newton;
  PursuitMatrix matrix = PursuitMatrix::automatic;

  /// By default 5,000 Newton steps, or 20,000 of FISTA.
  std::optional<Index> max_steps;
};

/// How one solution was found, and how good it is.
struct PursuitInfo {
  PursuitSolver solver = PursuitSolver::newton;
  PursuitMatrix matrix = PursuitMatrix::automatic;
  Index steps = 0;            ///< since the start of the path
  double weight_factor = 1;   ///< its weights are this multiple of the caller's
  double objective = 0;       ///< with those weights
  double relative_error = 0;  ///< ‖h - K α‖ / ‖h‖
  double gap = 0;             ///< the relative duality gap
  std::string warning;        ///< not empty if that is above `rtol`
};

namespace detail {

struct PathPoint {
  SparseMatrix beta;  ///< a row per basis element and a column per kernel
  PursuitInfo info;
};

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
    // A compressed matrix is built once, so it starts at the accuracy that it is likely to need.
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
      finish(fista.point(), certificate, fista.steps(),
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
    // From this multiple of the weights on, no penalised coefficient would move from zero.
    const double top = std::min((weights_.array() > 0)
                                    .select(start.gradient.array().abs() / weights_.array(), 0.0)
                                    .maxCoeff(),
                                1e30);
    const int stages =
        top > 1 ? static_cast<int>(std::ceil(std::log(top) / std::log(tuning::path_ratio))) : 1;
    const Index max_steps = options_.max_steps.value_or(5000);
    NewtonLasso newton(dictionary_, data_, std::move(start), weights_, options_.rtol);
    Stage stage("pursuit", Index{stages} * stages);
    std::string remedy = "raise max_steps, weights or rtol";
    try {
      for (int k = stages - 1; k >= 0; --k) {
        stage.advance(0);
        const double factor = k == 0 ? 1 : std::pow(top, real(k) / stages);
        const Certificate certificate = newton.solve(factor * weights_, max_steps);
        stage.advance(2 * (stages - k) - 1);
        if (k == 0) {
          finish(newton.point(), certificate, newton.steps(), remedy);
          return;
        }
        if (newton.steps() >= max_steps) break;
        record(newton.point(), certificate, factor, newton.steps(), remedy);
      }
    } catch (const OutOfMemory& error) {
      if (path_.empty()) throw;
      remedy = error.what();  // keep what has been reached
    }
    finish(newton.point(), {newton.point(), weights_, 0 * weights_}, newton.steps(), remedy);
  }

  void record(const LassoPoint& point, const Certificate& certificate, double factor, Index steps,
              const std::string& remedy) {
    PursuitInfo info{options_.solver,
                     dictionary_.kind(),
                     steps,
                     factor,
                     certificate.objective * square(unit_),
                     point.residual.norm(),
                     certificate.gap,
                     {}};
    if (!(info.gap <= options_.rtol)) {
      info.warning = message("the relative duality gap is ", info.gap, " after ", steps,
                             " steps, above rtol = ", options_.rtol,
                             ", and the best iterate is returned: ", remedy);
    }
    path_.push_back({(unit_ * point.beta.transpose()).sparseView(0, 0), std::move(info)});
  }

  /// The last objective is that of the true kernels.
  void finish(LassoPoint point, Certificate certificate, Index steps, const std::string& remedy) {
    const double allowed = options_.rtol * std::sqrt(certificate.objective) + 1e-13;
    std::string missed;
    point.residual = data_ - pass_on(dictionary_.checked(point.beta, allowed), missed);
    certificate.objective =
        0.5 * point.residual.squaredNorm() + weights_.cwiseProduct(point.beta.cwiseAbs()).sum();
    record(point, certificate, 1, steps, remedy);
    if (path_.back().info.warning.empty()) path_.back().info.warning = missed;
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

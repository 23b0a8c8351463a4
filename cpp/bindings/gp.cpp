#include "common.hpp"
#include "samplets/gp/gaussian_process.hpp"

namespace samplets::bindings {

void bind_gp(py::module_& module) {
  py::class_<GaussianProcessOptions>(module, "GaussianProcessOptions")
      .def(py::init<Vector, std::optional<Index>, double, Solver>());

  py::class_<GaussianProcess::LogLikelihood>(module, "LogLikelihood")
      .def_readonly("value", &GaussianProcess::LogLikelihood::value)
      .def_readonly("error", &GaussianProcess::LogLikelihood::error)
      .def_readonly("solver", &GaussianProcess::LogLikelihood::solver);
  py::class_<GaussianProcess::LeaveOneOut>(module, "LeaveOneOut")
      .def_readonly("residuals", &GaussianProcess::LeaveOneOut::residuals)
      .def_readonly("variance", &GaussianProcess::LeaveOneOut::variance);

  py::class_<GaussianProcess>(module, "GaussianProcess")
      .def(construct<GaussianProcess, const MatrixRef&, const MatrixRef&, const Kernel&,
                     const GaussianProcessOptions&, const MatrixRef&>())
      .def("mean", &GaussianProcess::mean)
      .def("values",
           [](const GaussianProcess& gp) -> Matrix {
             const detail::Observations& data = detail::Access::state(gp).data();
             return detail::select_columns(data.values, data.site_of).transpose();
           })
      .def(
          "block_mean",
          [](const GaussianProcess& gp, const MatrixRef& x, const Vector& block,
             const MatrixRef& covariates) { return gp.block_mean(x, block, covariates); },
          long_call)
      .def(
          "block_variance",
          [](const GaussianProcess& gp, const MatrixRef& x, const Vector& block,
             const MatrixRef& covariates,
             double noise) { return gp.block_variance(x, block, covariates, noise); },
          long_call)
      .def(
          "grid_mean",
          [](const GaussianProcess& gp, const std::vector<Vector>& axes, const Vector& block,
             const MatrixRef& covariates) { return gp.grid_mean(axes, block, covariates); },
          long_call)
      .def(
          "grid_variance",
          [](const GaussianProcess& gp, const std::vector<Vector>& axes, const Vector& block,
             const MatrixRef& covariates,
             double noise) { return gp.grid_variance(axes, block, covariates, noise); },
          long_call)
      .def("trend_covariance", &GaussianProcess::trend_covariance, long_call)
      .def("cross_validate", &GaussianProcess::cross_validate, long_call)
      .def("covariance", &GaussianProcess::checked_covariance, long_call)
      .def(
          "log_likelihood",
          [](const GaussianProcess& gp, const Vector& scales, double tolerance) {
            return gp.checked_log_likelihood(scales, tolerance);
          },
          long_call)
      .def("leave_one_out", &GaussianProcess::checked_leave_one_out, long_call)
      .def("sample", &GaussianProcess::checked_sample, long_call)
      .def("sample_prior", &GaussianProcess::sample_prior, long_call);

  module.def("check_observations", [](const MatrixRef& points, const MatrixRef& values,
                                      const MatrixRef& covariates, double rtol, Solver solver) {
    detail::require_points(points, "points");
    detail::require_values(values, points.rows(), "values");
    detail::require_finite(covariates, "covariates");
    detail::require_tolerance(rtol);
    detail::require_fit_memory(solver, points.rows(), points.cols(), values.cols());
  });
  module.def("random_folds", random_folds);
  module.def("scores", [](const Vector& residuals, const Vector& deviations) {
    const Scores found = scores(residuals, deviations);
    return std::tuple{found.rmse, found.crps, found.coverage};
  });
  module.def("promised_likelihood_error", detail::promised_likelihood_error);
  module.def(
      "first_nearby",
      [](const MatrixRef& points) {
        const std::vector<Index> first = detail::first_nearby(points);
        return IndexVector(IndexVector::Map(first.data(), points.rows()));
      },
      long_call);
}

}  // namespace samplets::bindings

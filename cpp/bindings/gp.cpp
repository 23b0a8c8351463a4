#include "common.hpp"
#include "samplets/gp/gaussian_process.hpp"
#include "samplets/gp/vecchia_likelihood.hpp"

namespace samplets::bindings {

inline void bind_likelihood(py::module_& module) {
  using detail::LikelihoodData;
  using detail::VecchiaLikelihood;

  py::class_<LikelihoodData, std::shared_ptr<LikelihoodData>>(module, "LikelihoodData")
      .def(py::init([](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                       const Vector& noise, std::optional<Index> degree) {
        const LongCall scope;
        return LikelihoodData({points, values, kernel, noise, "noise", 0.5}, degree);
      }))
      .def("n_sites", &LikelihoodData::n_sites);

  py::class_<VecchiaLikelihood::Terms>(module, "LikelihoodTerms")
      .def_readonly("log_determinant", &VecchiaLikelihood::Terms::log_determinant)
      .def_readonly("squares", &VecchiaLikelihood::Terms::squares)
      .def_readonly("n_observations", &VecchiaLikelihood::Terms::n_observations);
  py::class_<VecchiaLikelihood::Validation>(module, "LikelihoodValidation")
      .def_readonly("approximate", &VecchiaLikelihood::Validation::approximate)
      .def_readonly("corrected", &VecchiaLikelihood::Validation::corrected)
      .def_readonly("error", &VecchiaLikelihood::Validation::error);

  py::class_<VecchiaLikelihood>(module, "VecchiaLikelihood")
      .def(construct<VecchiaLikelihood, const std::shared_ptr<LikelihoodData>&, const Kernel&,
                     Index>())
      .def("evaluate", &VecchiaLikelihood::evaluate, long_call)
      .def("validate", &VecchiaLikelihood::validate, long_call);

  module.def(
      "check_observations",
      [](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel, double rtol) {
        detail::require_points(points, "points");
        detail::require_values(values, points.rows(), "values");
        detail::require_tolerance(rtol);
        detail::Access::state(kernel).require_fits(points.cols());
        detail::require_covariance(detail::Access::state(kernel));
      },
      long_call);
  module.def(
      "first_nearby",
      [](const MatrixRef& points) {
        const std::vector<Index> first = detail::first_nearby(points);
        return IndexVector(IndexVector::Map(first.data(), points.rows()));
      },
      long_call);
}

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
                     const GaussianProcessOptions&>())
      .def("mean", &GaussianProcess::mean)
      .def("variance", &GaussianProcess::variance, long_call)
      .def("covariance", &GaussianProcess::checked_covariance, long_call)
      .def(
          "log_likelihood",
          [](const GaussianProcess& gp, const Vector& scales) {
            return gp.checked_log_likelihood(scales);
          },
          long_call)
      .def("leave_one_out", &GaussianProcess::checked_leave_one_out, long_call)
      .def("sample", &GaussianProcess::checked_sample, long_call)
      .def("sample_prior", &GaussianProcess::sample_prior, long_call);

  bind_likelihood(module);
}

}  // namespace samplets::bindings

#include "common.hpp"
#include "samplets/gp/gaussian_process.hpp"
#include "samplets/gp/vecchia_likelihood.hpp"

namespace samplets::bindings {

template <class Result>
auto with_warning(Result result) {
  return std::make_pair(std::move(result.values), std::move(result.warning));
}

void bind_gp(py::module_& module) {
  py::class_<GaussianProcessOptions>(module, "GaussianProcessOptions")
      .def(py::init<Vector, std::optional<Index>, double, Solver>());

  py::class_<GaussianProcess>(module, "GaussianProcess")
      .def(construct<GaussianProcess, const MatrixRef&, const MatrixRef&, const Kernel&,
                     const GaussianProcessOptions&>())
      .def("mean", &GaussianProcess::mean)
      .def(
          "variance",
          [](const GaussianProcess& gp, const MatrixRef& x) {
            return with_warning(gp.variance(x));
          },
          long_call)
      .def(
          "covariance",
          [](const GaussianProcess& gp, const MatrixRef& x) {
            return with_warning(gp.checked_covariance(x));
          },
          long_call)
      .def(
          "log_likelihood",
          [](const GaussianProcess& gp) {
            const auto [value, error, solver] = gp.log_likelihood();
            return std::make_tuple(value, error, solver);
          },
          long_call)
      .def(
          "leave_one_out",
          [](const GaussianProcess& gp) {
            auto [residuals, variance] = gp.leave_one_out();
            return std::make_pair(std::move(residuals), std::move(variance));
          },
          long_call)
      .def(
          "sample",
          [](const GaussianProcess& gp, const MatrixRef& x, Index size, std::uint64_t seed) {
            return with_warning(gp.checked_sample(x, size, seed));
          },
          long_call)
      .def("sample_prior", &GaussianProcess::sample_prior, long_call);

  py::class_<detail::VecchiaLikelihood>(module, "VecchiaLikelihood")
      .def(py::init([](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                       const Vector& noise, std::optional<Index> degree, Index n_neighbours) {
        const LongCall scope;
        return detail::VecchiaLikelihood({points, values, kernel, noise, "noise", 0.5}, degree,
                                         n_neighbours);
      }))
      .def(
          "evaluate",
          [](const detail::VecchiaLikelihood& likelihood, const Kernel& kernel, double noise_factor,
             Index stride) {
            const auto [log_determinant, residual, n_sites] =
                likelihood.evaluate(kernel, noise_factor, stride);
            return std::make_tuple(log_determinant, residual, n_sites);
          },
          long_call);

  module.def(
      "check_observations",
      [](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel, double rtol) {
        detail::require_covariance(
            *detail::Observations(points, values, kernel, 1.0, "noise", rtol).system.kernel);
      },
      long_call);
}

}  // namespace samplets::bindings

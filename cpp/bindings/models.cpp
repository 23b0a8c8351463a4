#include "common.hpp"
#include "samplets/models/block_likelihood.hpp"
#include "samplets/models/embedded_samplets.hpp"
#include "samplets/models/gaussian_process.hpp"

namespace samplets::bindings {

template <class Result>
auto with_warning(Result result) {
  return std::make_pair(std::move(result.values), std::move(result.warning));
}

inline void bind_gaussian_process(py::module_& module) {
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

  py::class_<detail::BlockLikelihood>(module, "BlockLikelihood")
      .def(py::init([](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                       const Vector& noise, std::optional<Index> degree, Index n_neighbours) {
        const LongCall scope;
        return detail::BlockLikelihood({points, values, kernel, noise, "noise", 0.5}, degree,
                                       n_neighbours);
      }))
      .def(
          "evaluate",
          [](const detail::BlockLikelihood& likelihood, const Kernel& kernel, double noise_factor,
             Index stride) {
            const auto [log_determinant, residual, n_sites] =
                likelihood.evaluate(kernel, noise_factor, stride);
            return std::make_tuple(log_determinant, residual, n_sites);
          },
          long_call);
}

void bind_models(py::module_& module) {
  py::enum_<Solver>(module, "Solver")
      .value("auto", Solver::automatic)
      .value("cholesky", Solver::cholesky)
      .value("cg", Solver::cg)
      .value("dense", Solver::dense);
  py::enum_<CgMatrix>(module, "CgMatrix")
      .value("multipole", CgMatrix::multipole)
      .value("samplet", CgMatrix::samplet);

  py::class_<InterpolatorOptions>(module, "InterpolatorOptions")
      .def(py::init<Vector, std::optional<Index>, double, Solver, CgMatrix>());

  py::class_<FitInfo>(module, "FitInfo")
      .def_readonly("solver", &FitInfo::solver)
      .def_readonly("steps", &FitInfo::steps)
      .def_readonly("residual", &FitInfo::residual)
      .def_readonly("attempts", &FitInfo::attempts)
      .def_readonly("factor_nnz", &FitInfo::factor_nnz)
      .def_readonly("warning", &FitInfo::warning)
      .def_readonly("data_warning", &FitInfo::data_warning);

  py::class_<Interpolator>(module, "Interpolator")
      .def(construct<Interpolator, const MatrixRef&, const MatrixRef&, const Kernel&,
                     const InterpolatorOptions&>())
      .def("dimension", &Interpolator::dimension)
      .def("__call__", &Interpolator::operator(), long_call)
      .def("gradient", &Interpolator::gradient, long_call)
      .def("on_grid", &Interpolator::on_grid, long_call)
      .def("coefficients", &Interpolator::coefficients)
      .def("info", &Interpolator::info);

  module.def(
      "fit_below_min_degree",
      [](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
         const InterpolatorOptions& options) {
        const detail::Observations data(points, values, kernel, options.smoothing, "smoothing",
                                        options.rtol);
        return detail::Access::wrap<Interpolator>(
            std::make_shared<const detail::Fit>(detail::fit_below_min_degree(data, options)));
      },
      long_call);
  module.def(
      "trend_rank",
      [](const MatrixRef& points, Index degree) {
        return detail::Trend(Matrix(points), degree).size();
      },
      long_call);
  module.def("embedded_samplets", embedded_samplets, long_call);
  module.def("dual_samplets", dual_samplets, long_call);
  bind_gaussian_process(module);

  module.def(
      "check_observations",
      [](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel, double rtol) {
        detail::require_covariance(
            *detail::Observations(points, values, kernel, 1.0, "noise", rtol).system.kernel);
      },
      long_call);
  module.def("require_finite", &detail::require_finite);
  module.def(
      "first_repeat",
      [](const MatrixRef& points, const Vector& smoothing) -> std::optional<Index> {
        const auto first = detail::first_at_site(points, smoothing, Vector::Ones(points.cols()));
        for (Index i = 0; i < points.rows(); ++i) {
          if (first[i] != i) return i;
        }
        return {};
      },
      long_call);
}

}  // namespace samplets::bindings

#include "common.hpp"
#include "samplets/interpolation/joined_fits.hpp"
#include "samplets/interpolation/pivoted_fit.hpp"

namespace samplets::bindings {

template <auto Method>
Interpolator fit_by(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                    const InterpolatorOptions& options) {
  const detail::Observations data(points, values, kernel, options.smoothing, "smoothing",
                                  options.rtol);
  return detail::Access::wrap<Interpolator>(
      std::make_shared<const detail::Fit>(Method(data, options)));
}

void bind_interpolation(py::module_& module) {
  py::enum_<Solver>(module, "Solver")
      .value("auto", Solver::automatic)
      .value("cholesky", Solver::cholesky)
      .value("cg", Solver::cg)
      .value("dense", Solver::dense);
  py::enum_<CgMatrix>(module, "CgMatrix")
      .value("multipole", CgMatrix::multipole)
      .value("samplet", CgMatrix::samplet);

  py::enum_<NanPolicy>(module, "NanPolicy")
      .value("raise", NanPolicy::raise)
      .value("omit", NanPolicy::omit)
      .value("omit_cells", NanPolicy::omit_cells);
  py::class_<InterpolatorOptions>(module, "InterpolatorOptions")
      .def(py::init<Vector, std::optional<Index>, double, Solver, CgMatrix>())
      .def_readwrite("nan_policy", &InterpolatorOptions::nan_policy);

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
                     const InterpolatorOptions&, const MatrixRef&>())
      .def("dimension", &Interpolator::dimension)
      .def("sites",
           [](const Interpolator& f) -> Matrix {
             return detail::Access::state(f).expansion.points();
           })
      .def("n_covariates", &Interpolator::n_covariates)
      .def("trend_coefficients", &Interpolator::trend_coefficients)
      .def("__call__", &Interpolator::checked_values, long_call)
      .def("with_gradient", &Interpolator::checked_values_and_gradient, long_call)
      .def("on_grid_with_gradient", &Interpolator::checked_grid_and_gradient, long_call)
      .def("on_grid", &Interpolator::checked_grid, long_call)
      .def("coefficients", &Interpolator::coefficients)
      .def("info", &Interpolator::info);

  module.def("fit_below_min_degree", fit_by<detail::fit_below_min_degree>, long_call);
  module.def("fit_pivoted", fit_by<detail::fit_pivoted>, long_call);
  module.def(
      "join_fits",
      [](const std::vector<Interpolator>& fits, Index n,
         const std::vector<std::vector<Index>>& columns) {
        std::vector<detail::ColumnPart> parts;
        parts.reserve(columns.size());
        for (const std::vector<Index>& some : columns) parts.push_back({detail::all_axes(n), some});
        return detail::joined(fits, parts);
      },
      long_call);
  module.def(
      "kept_rows",
      [](const MatrixRef& points, const MatrixRef& values, const MatrixRef& covariates,
         NanPolicy policy) {
        const detail::Table table(points, values, covariates, policy);
        return Checked<IndexVector>{as_array(table.kept), table.warning};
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

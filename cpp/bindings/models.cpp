#include "common.hpp"
#include "samplets/models/interpolator.hpp"

namespace samplets::bindings {

void bind_models(py::module_& module) {
  py::enum_<Solver>(module, "Solver")
      .value("auto", Solver::automatic)
      .value("cholesky", Solver::cholesky)
      .value("dense", Solver::dense);

  py::class_<FitInfo>(module, "FitInfo")
      .def_readonly("solver", &FitInfo::solver)
      .def_readonly("steps", &FitInfo::steps)
      .def_readonly("residual", &FitInfo::residual)
      .def_readonly("attempts", &FitInfo::attempts)
      .def_readonly("factor_nnz", &FitInfo::factor_nnz)
      .def_readonly("warning", &FitInfo::warning);

  py::class_<Interpolator>(module, "Interpolator")
      .def(py::init([](const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                       const Vector& smoothing, std::optional<Index> degree, double rtol, Solver solver) {
        const LongCall scope;
        return Interpolator(points, values, kernel, {smoothing, degree, rtol, solver});
      }))
      .def("dimension", &Interpolator::dimension)
      .def("__call__", &Interpolator::operator(), long_call)
      .def("coefficients", &Interpolator::coefficients)
      .def("info", &Interpolator::info);
}

}  // namespace samplets::bindings

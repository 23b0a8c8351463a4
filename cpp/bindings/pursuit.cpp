#include "common.hpp"
namespace samplets::bindings {

void bind_pursuit(py::module_& module) {
  py::enum_<PursuitSolver>(module, "PursuitSolver")
      .value("newton", PursuitSolver::newton)
      .value("fista", PursuitSolver::fista);
  py::enum_<PursuitMatrix>(module, "PursuitMatrix")
      .value("auto", PursuitMatrix::automatic)
      .value("samplet", PursuitMatrix::samplet)
      .value("multipole", PursuitMatrix::multipole)
      .value("dense", PursuitMatrix::dense);

  py::class_<PursuitOptions>(module, "PursuitOptions")
      .def(py::init<double, PursuitSolver, PursuitMatrix, std::optional<Index>,
                    std::optional<double>, std::optional<Index>>());

  py::class_<PursuitInfo>(module, "PursuitInfo")
      .def_readonly("solver", &PursuitInfo::solver)
      .def_readonly("matrix", &PursuitInfo::matrix)
      .def_readonly("steps", &PursuitInfo::steps)
      .def_readonly("weight_factor", &PursuitInfo::weight_factor)
      .def_readonly("objective", &PursuitInfo::objective)
      .def_readonly("relative_error", &PursuitInfo::relative_error)
      .def_readonly("gap", &PursuitInfo::gap)
      .def_readonly("true_gap", &PursuitInfo::true_gap)
      .def_readonly("warning", &PursuitInfo::warning);

  py::class_<BasisPursuit>(module, "BasisPursuit")
      .def(construct<BasisPursuit, const SampletBasis&, const Vector&, const std::vector<Kernel>&,
                     const Matrix&, const PursuitOptions&>())
      .def("info", &BasisPursuit::info)
      .def("nnz", &BasisPursuit::nnz)
      .def("coefficients", &BasisPursuit::coefficients)
      .def("path", &BasisPursuit::path)
      .def("components", &BasisPursuit::checked_components, long_call);
}

}  // namespace samplets::bindings

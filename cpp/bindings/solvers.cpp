#include "common.hpp"
#include "samplets/solvers/cholesky_factor.hpp"

namespace samplets::bindings {

void bind_solvers(py::module_& module) {
  py::class_<CholeskyFactor>(module, "CholeskyFactor")
      .def(construct<CholeskyFactor, const SampletMatrix&, double>())
      .def("size", &CholeskyFactor::size)
      .def("nnz", &CholeskyFactor::nnz)
      .def("permutation", &CholeskyFactor::permutation)
      .def("solve", &CholeskyFactor::solve, long_call)
      .def("logdet", &CholeskyFactor::logdet)
      .def("to_sparse", sparse_arrays<CholeskyFactor>);
}

}  // namespace samplets::bindings

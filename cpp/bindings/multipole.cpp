#include "common.hpp"
namespace samplets::bindings {

void bind_multipole(py::module_& module) {
  py::class_<KernelOperator>(module, "KernelOperator")
      .def(construct<KernelOperator, const Kernel&, const MatrixRef&, double>())
      .def(construct<KernelOperator, const Kernel&, const MatrixRef&, const MatrixRef&, double>())
      .def("rows", &KernelOperator::rows)
      .def("cols", &KernelOperator::cols)
      .def("sources", &KernelOperator::sources)
      .def("targets", &KernelOperator::targets)
      .def("error_estimate", &KernelOperator::error_estimate)
      .def("warning", &KernelOperator::warning)
      .def("apply", &KernelOperator::apply, long_call)
      .def("apply_transpose", &KernelOperator::apply_transpose, long_call);
}

}  // namespace samplets::bindings

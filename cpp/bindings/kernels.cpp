#include "common.hpp"
#include "samplets/kernels/custom.hpp"
#include "samplets/kernels/matern.hpp"
#include "samplets/kernels/periodic.hpp"

namespace samplets::bindings {

void bind_kernels(py::module_& module) {
  py::class_<Kernel>(module, "Kernel")
      .def("__call__", &Kernel::operator(), long_call)
      .def("on", &Kernel::on)
      .def("plus", [](const Kernel& a, const Kernel& b) { return a + b; })
      .def("times", [](const Kernel& a, const Kernel& b) { return a * b; })
      .def("scaled", [](const Kernel& kernel, double factor) { return factor * kernel; });

  module.def("matern", [](double nu, const Vector& length_scale, double variance) -> Kernel {
    return kernels::Matern(nu, length_scale, variance);
  });
  module.def("periodic", [](double period, double length_scale, double variance) -> Kernel {
    return kernels::Periodic(period, length_scale, variance);
  });
  module.def("custom", [](py::object function) {
    return kernels::Custom::blockwise([function = share(std::move(function))](
                                          const kernels::PointBlock& x, const kernels::PointBlock& y) {
      using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
      const py::gil_scoped_acquire gil;
      return (*function)(RowMajor(x), RowMajor(y)).cast<Matrix>();
    });
  });
}

}  // namespace samplets::bindings

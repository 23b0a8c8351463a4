#include "common.hpp"
#include "samplets/samplets.hpp"  // all kernels, which list themselves

namespace samplets::bindings {

inline auto block_function(py::object function) {
  return [function = share(std::move(function))](const kernels::PointBlock& x,
                                                 const kernels::PointBlock& y, auto... more) {
    using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    const Gil gil;
    return call_python(*function, RowMajor(x), RowMajor(y), more...).template cast<Matrix>();
  };
}

void bind_kernels(py::module_& module) {
  py::class_<Kernel>(module, "Kernel")
      .def("__call__", &Kernel::operator(), long_call)
      .def("min_degree", &Kernel::min_degree)
      .def("on", &Kernel::on)
      .def("turned", [](const Kernel& kernel, double degrees) { return kernel.rotated(degrees); })
      .def("rotated", [](const Kernel& kernel, const Matrix& axes) { return kernel.rotated(axes); })
      .def("plus", [](const Kernel& a, const Kernel& b) { return a + b; })
      .def("times", [](const Kernel& a, const Kernel& b) { return a * b; })
      .def("scaled", [](const Kernel& kernel, double factor) { return factor * kernel; });

  module.def("kernel", [](const std::string& name, const std::vector<Vector>& arguments) {
    return detail::kernel_catalogue().at(name)(arguments);
  });
  module.def("custom", [](py::object function, py::object derivative) {
    kernels::BlockDerivative along;
    if (!derivative.is_none()) along = block_function(std::move(derivative));
    return kernels::Custom::blockwise(block_function(std::move(function)), std::move(along));
  });
}

}  // namespace samplets::bindings

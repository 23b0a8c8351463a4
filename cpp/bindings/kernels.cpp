#include "common.hpp"
#include "samplets/kernels/custom.hpp"
#include "samplets/kernels/matern.hpp"
#include "samplets/kernels/periodic.hpp"
#include "samplets/kernels/splines.hpp"

namespace samplets::bindings {

template <class Spline>
void bind_spline(py::module_& module, const char* name) {
  module.def(name, [](const Vector& length_scale) -> Kernel { return Spline(length_scale); });
}

inline auto block_function(py::object function) {
  return [function = share(std::move(function))](const kernels::PointBlock& x,
                                                 const kernels::PointBlock& y, auto... more) {
    using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    const py::gil_scoped_acquire gil;
    return (*function)(RowMajor(x), RowMajor(y), more...).template cast<Matrix>();
  };
}

void bind_kernels(py::module_& module) {
  py::class_<Kernel>(module, "Kernel")
      .def("__call__", &Kernel::operator(), long_call)
      .def("min_degree", &Kernel::min_degree)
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
  bind_spline<kernels::Linear>(module, "Linear");
  bind_spline<kernels::ThinPlate>(module, "ThinPlate");
  bind_spline<kernels::Cubic>(module, "Cubic");
  bind_spline<kernels::Quintic>(module, "Quintic");
  bind_spline<kernels::Multiquadric>(module, "Multiquadric");
  bind_spline<kernels::InverseMultiquadric>(module, "InverseMultiquadric");
  bind_spline<kernels::InverseQuadratic>(module, "InverseQuadratic");
  module.def("custom", [](py::object function, py::object derivative) {
    kernels::BlockDerivative along;
    if (!derivative.is_none()) along = block_function(std::move(derivative));
    return kernels::Custom::blockwise(block_function(std::move(function)), std::move(along));
  });
}

}  // namespace samplets::bindings

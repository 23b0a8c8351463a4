#include "common.hpp"
#include "samplets/kernels/lowering.hpp"
#include "samplets/kernels/of_distance.hpp"
#include "samplets/kernels/radial_table.hpp"

namespace samplets::bindings {
namespace {

using Node = detail::KernelExpression;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

RowMajor for_python(const kernels::PointBlock& points) { return points; }
Index for_python(Index axis) { return axis; }

/// NumPy's own copy would let go of the GIL, and take it back where no exit of Python is expected.
Matrix as_matrix(const py::array_t<double>& array) {
  constexpr Index unlocked_entries = 500;  // fewer are copied sooner than the GIL changes hands
  const auto entries = array.unchecked<2>();
  std::optional<LongCall> unlocked;
  if (entries.size() > unlocked_entries) unlocked.emplace();
  Matrix matrix(entries.shape(0), entries.shape(1));
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index i = 0; i < matrix.rows(); ++i) matrix(i, j) = entries(i, j);
  }
  return matrix;
}

/// Empty for None.
template <class Function>
Function from_python(py::object function) {
  if (function.is_none()) return nullptr;
  return [function = share(std::move(function))](const auto&... arguments) {
    const Gil gil;
    return as_matrix(call_python(*function, for_python(arguments)...));
  };
}

/// The kind of its root, its operands, and what that kind has.
py::tuple describe(const Kernel& kernel) {
  constexpr std::array<const char*, 7> kinds{"leaf",       "sum",    "product", "multiple",
                                             "restricted", "warped", "scaled"};
  const Node& node = detail::Access::state(kernel);
  py::list operands;
  for (const auto& operand : node.operands) operands.append(detail::Access::wrap<Kernel>(operand));
  py::dict details;
  if (node.kind == Node::Kind::multiple) details["factor"] = node.factor;
  if (node.kind == Node::Kind::restricted) details["axes"] = node.axes;
  if (const auto* radial = dynamic_cast<const detail::RadialFunction*>(node.primitive.get())) {
    if (!radial->is_periodic()) details["length_scale"] = radial->lengths();
    if (radial->is_periodic()) details["period"] = radial->period();
    if (radial->has_variance()) details["variance"] = radial->variance();
    if (const auto shape = radial->shape()) details[shape->name] = shape->value;
  }
  if (const auto& rotation = node.rotation)
    details["rotation"] = rotation->degrees() ? py::cast(rotation->degrees())
                                              : py::cast(rotation->matrix(rotation->dimension()));
  return py::make_tuple(kinds[static_cast<std::size_t>(node.kind)], operands, details);
}

/// As `_core.kernels.<name>`, with `Vector` for length scales.
template <class Kind, class... Arguments>
void bind_kind(py::module_& kinds, const char* name) {
  kinds.def(name, +[](Arguments... arguments) -> Kernel { return Kind(arguments...); });
}

}  // namespace

void bind_kernels(py::module_& module) {
  py::class_<Kernel>(module, "Kernel")
      .def("__call__", &Kernel::operator(), long_call)
      .def("describe", describe)
      .def("min_degree", &Kernel::min_degree)
      .def("on", &Kernel::on)
      .def("turned", [](const Kernel& kernel, double degrees) { return kernel.rotated(degrees); })
      .def("rotated", [](const Kernel& kernel, const Matrix& axes) { return kernel.rotated(axes); })
      .def("plus", [](const Kernel& a, const Kernel& b) { return a + b; })
      .def("times", [](const Kernel& a, const Kernel& b) { return a * b; })
      .def("multiple", [](const Kernel& kernel, double factor) { return factor * kernel; })
      .def("mapped", [](const Kernel& kernel, bool warps, const py::object& function,
                        const py::object& derivative, const py::object& identity) {
        return detail::with_map(
            kernel, warps ? Node::Kind::warped : Node::Kind::scaled,
            {from_python<kernels::PointFunction>(function),
             from_python<kernels::PointDerivative>(derivative), identity.ptr()});
      });

  using namespace kernels;
  using Lengths = const Vector&;
  py::module_ kinds = module.def_submodule("kernels");
  bind_kind<Matern, double, Lengths, double>(kinds, "Matern");
  bind_kind<Exponential, Lengths, double>(kinds, "Exponential");
  bind_kind<Gaussian, Lengths, double>(kinds, "Gaussian");
  bind_kind<Spherical, Lengths, double>(kinds, "Spherical");
  bind_kind<Periodic, double, double, double>(kinds, "Periodic");
  bind_kind<Power, double, Lengths>(kinds, "Power");
  bind_kind<ThinPlate, Lengths>(kinds, "ThinPlate");
  bind_kind<Linear, Lengths>(kinds, "Linear");
  bind_kind<Cubic, Lengths>(kinds, "Cubic");
  bind_kind<Quintic, Lengths>(kinds, "Quintic");
  bind_kind<Multiquadric, Lengths>(kinds, "Multiquadric");
  bind_kind<InverseMultiquadric, Lengths>(kinds, "InverseMultiquadric");
  bind_kind<InverseQuadratic, Lengths>(kinds, "InverseQuadratic");

  kinds.def(
      "Radial",
      [](const Vector& samples, Lengths lengths, Index min_degree, double variance) -> Kernel {
        return Radial(Radial::Function([&](const Vector&) { return samples; }), lengths, min_degree,
                      variance);
      });
  module.def("radial_distances", detail::RadialTable::distances);

  module.def("custom",
             [](const py::object& function, const py::object& derivative, Index min_degree) {
               return Custom::blockwise(from_python<BlockFunction>(function),
                                        from_python<BlockDerivative>(derivative), min_degree);
             });
  module.def("of_distance", [](const Kernel& profile, bool on_sphere) {
    return detail::as_kernel(
        std::make_shared<detail::OfDistance>(detail::lower(profile, 1), on_sphere));
  });
}

}  // namespace samplets::bindings

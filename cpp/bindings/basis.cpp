#include "common.hpp"
#include "samplets/basis/samplet_basis.hpp"

namespace samplets::bindings {

void bind_basis(py::module_& module) {
  py::class_<ClusterTree>(module, "ClusterTree")
      .def(construct<ClusterTree, const MatrixRef&, Index>())
      .def("n_points", &ClusterTree::n_points)
      .def("dimension", &ClusterTree::dimension)
      .def("n_clusters", &ClusterTree::n_clusters)
      .def("depth", &ClusterTree::depth)
      .def("level", &ClusterTree::level)
      .def("lower", &ClusterTree::lower)
      .def("upper", &ClusterTree::upper)
      .def("points", &ClusterTree::points)
      .def("indices", &ClusterTree::indices);

  py::class_<BasisOptions>(module, "BasisOptions")
      .def(py::init<Index, std::optional<Index>, Vector, std::optional<Index>>());

  py::class_<SampletBasis>(module, "SampletBasis")
      .def(construct<SampletBasis, const MatrixRef&, const BasisOptions&>())
      .def("size", &SampletBasis::size)
      .def("n_scaling", &SampletBasis::n_scaling)
      .def("vanishing_moments", &SampletBasis::vanishing_moments)
      .def("tree", &SampletBasis::tree)
      .def("transform", &SampletBasis::transform, long_call)
      .def("inverse_transform", &SampletBasis::inverse_transform, long_call)
      .def("to_sparse", sparse_arrays<SampletBasis>)
      .def("clusters", &SampletBasis::clusters)
      .def("levels", &SampletBasis::levels)
      .def("support", &SampletBasis::support);
}

}  // namespace samplets::bindings

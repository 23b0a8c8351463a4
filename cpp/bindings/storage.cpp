#include "common.hpp"
#include "samplets/storage/model_records.hpp"

namespace samplets::bindings {

template <class... Objects>
void bind_records(py::module_& module) {
  (module.def(
       "to_record", [](const Objects& object) { return detail::to_record(object); }, long_call),
   ...);
}

void bind_storage(py::module_& module) {
  bind_records<ClusterTree, SampletBasis, CompressedData, AdaptiveTree, SampletMatrix, Interpolator,
               GaussianProcess, BasisPursuit>(module);
  module.def("restore_tree", detail::restore_tree, long_call);
  module.def("restore_basis", detail::restore_basis, long_call);
  module.def("restore_compressed", detail::restore_compressed, long_call);
  module.def("restore_adaptive", detail::restore_adaptive, long_call);
  module.def("restore_matrix", detail::restore_matrix, long_call);
  module.def("restore_interpolator", detail::restore_interpolator, long_call);
  module.def("restore_gaussian_process", detail::restore_gaussian_process, long_call);
  module.def("restore_pursuit", detail::restore_pursuit, long_call);
}

}  // namespace samplets::bindings

#include "samplets/variogram/variogram.hpp"
#include "common.hpp"

namespace samplets::bindings {

void bind_variogram(py::module_& module) {
  py::enum_<VariogramEstimator>(module, "VariogramEstimator")
      .value("classical", VariogramEstimator::classical)
      .value("robust", VariogramEstimator::robust);
  py::enum_<detail::Lags>(module, "Lags")
      .value("usual", detail::Lags::usual)
      .value("as_computed", detail::Lags::as_computed)
      .value("on_sphere", detail::Lags::on_sphere);
  py::class_<VariogramOptions>(module, "VariogramOptions")
      .def(py::init<Vector, Index, std::optional<double>, VariogramEstimator, Vector, double,
                    double, Index, std::optional<double>, std::uint64_t>());

  module.def(
      "variogram",
      [](const MatrixRef& points, const MatrixRef& values, const VariogramOptions& options,
         const MatrixRef& covariates, detail::Lags lags) {
        const Variogram v = detail::variogram(points, values, options, covariates, lags);
        return std::tuple{v.edges, v.lags, v.semivariance, v.counts, v.shares};
      },
      long_call);
  module.def(
      "variogram_map",
      [](const MatrixRef& points, const MatrixRef& values, const VariogramOptions& options,
         const MatrixRef& covariates) {
        const VariogramMap v = variogram_map(points, values, options, covariates);
        return std::tuple{v.lags, v.semivariance, v.counts, v.share};
      },
      long_call);
  module.def("fit_variogram",
             [](const Vector& lags, const Vector& semivariance, const IndexVector& counts,
                const Vector& shares, const Kernel& kernel, const EstimationOptions& options) {
               const VariogramModel found = [&] {
                 const LongCall scope;
                 return fit_variogram({{}, lags, semivariance, counts, shares}, kernel, options);
               }();
               return py::make_tuple(found.kernel, found.noise, found.warning);
             });
  module.def("distance_range", detail::distance_range, long_call);
}

}  // namespace samplets::bindings

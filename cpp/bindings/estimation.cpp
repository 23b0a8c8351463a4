#include "common.hpp"
#include "samplets/estimation/estimate.hpp"
#include "terms.hpp"

namespace samplets::bindings {

inline py::dict as_dict(const EstimationInfo& info) {
  py::list candidates;
  for (const Candidate& c : info.candidates)
    candidates.append(py::make_tuple(c.model, c.degree, c.n_parameters, c.log_likelihood, c.bic));
  using namespace py::literals;
  return py::dict("likelihood"_a = info.likelihood, "neighbours"_a = info.neighbours,
                  "log_likelihood"_a = info.log_likelihood, "evaluations"_a = info.evaluations,
                  "converged"_a = info.converged,
                  "method"_a = info.method == EstimationMethod::ml ? "ml" : "reml",
                  "standard_errors"_a = info.standard_errors, "candidates"_a = candidates,
                  "warning"_a = info.warning, "data_warning"_a = info.data_warning);
}

void bind_estimation(py::module_& module) {
  using Names = std::vector<std::string>;
  py::class_<EstimationOptions>(module, "EstimationOptions")
      .def(py::init([](const std::optional<Vector>& noise, bool nugget, std::optional<Index> degree,
                       bool restricted, const Names& fixed, const Names& free,
                       const std::map<std::string, std::pair<double, double>>& bounds) {
        return EstimationOptions{noise ? std::optional<OneOrEach>(*noise) : std::nullopt,
                                 nugget,
                                 degree,
                                 restricted ? EstimationMethod::reml : EstimationMethod::ml,
                                 fixed,
                                 free,
                                 bounds};
      }));
  py::class_<detail::SearchLimits>(module, "SearchLimits")
      .def(py::init<>())
      .def_readwrite("exact", &detail::SearchLimits::exact)
      .def_readwrite("exact_at_need", &detail::SearchLimits::exact_at_need)
      .def_readwrite("neighbours", &detail::SearchLimits::neighbours)
      .def_readwrite("thinned", &detail::SearchLimits::thinned);

  module.def("estimate", [](const MatrixRef& points, const MatrixRef& values,
                            const std::optional<Kernel>& kernel, const EstimationOptions& options,
                            const MatrixRef& covariates, const std::optional<Vector>& scales,
                            const std::vector<std::pair<IndexVector, IndexVector>>& parts,
                            const detail::SearchLimits& limits) {
    std::vector<detail::ColumnPart> gaps;
    gaps.reserve(parts.size());
    for (const auto& [rows, columns] : parts)
      gaps.push_back({{rows.begin(), rows.end()}, {columns.begin(), columns.end()}});
    const Estimates found = [&] {
      const LongCall scope;
      return detail::estimate(points, values, kernel, options, covariates, scales, std::move(gaps),
                              limits);
    }();
    return py::make_tuple(as_list(found.terms), found.nugget, found.options.degree,
                          found.column_scales, as_dict(found.info));
  });
}

}  // namespace samplets::bindings

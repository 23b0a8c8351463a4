#pragma once

#include "common.hpp"
#include "samplets/api/estimation.hpp"
#include "samplets/gp/gaussian_process.hpp"

namespace samplets::bindings {

inline py::list as_list(const std::vector<EstimatedTerm>& terms) {
  py::list all;
  for (const EstimatedTerm& term : terms) {
    py::object rotation = py::none();
    if (term.rotation) {
      rotation = term.rotation->degrees()
                     ? py::cast(term.rotation->degrees())
                     : py::cast(term.rotation->matrix(term.rotation->dimension()));
    }
    all.append(py::make_tuple(term.length_scale, rotation, term.shape, term.factor));
  }
  return all;
}

}  // namespace samplets::bindings

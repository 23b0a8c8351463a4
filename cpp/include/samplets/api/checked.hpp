#pragma once

#include <string>

namespace samplets {

/// A result, and a warning that is not empty if it may miss its accuracy.
template <class Values>
struct Checked {
  Values values;
  std::string warning;
};

}  // namespace samplets

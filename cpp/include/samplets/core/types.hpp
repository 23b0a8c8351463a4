#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <array>
#include <cstdint>
#include <cstring>
#include <limits>
#include <utility>
#include <vector>

#include "samplets/core/floating_point.hpp"

// Marks a definition in an .ipp file. It is empty where those are compiled apart.
#ifndef SAMPLETS_API
#define SAMPLETS_API inline
#endif

namespace samplets {

using Index = Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using IndexVector = Eigen::Matrix<Index, Eigen::Dynamic, 1>;
using SparseMatrix = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

/// Read-only view of a dense matrix or vector with any strides. Points are its rows.
using MatrixRef = Eigen::Ref<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

namespace detail {

using MatrixMap = Eigen::Map<Matrix>;
using ConstMatrixMap = Eigen::Map<const Matrix>;

inline MatrixMap map(Matrix& x) { return {x.data(), x.rows(), x.cols()}; }
inline ConstMatrixMap map(const Matrix& x) { return {x.data(), x.rows(), x.cols()}; }

/// Points as rows, each coordinate contiguous, so that loops over points vectorise.
using Points = Eigen::Ref<const Matrix>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double pi = 3.141592653589793238;

template <class Container>
Index length(const Container& container) {
  return static_cast<Index>(container.size());
}

constexpr double square(double x) { return x * x; }
constexpr double real(Index n) { return static_cast<double>(n); }
constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }

/// For positive x these rise with x, nearly as its logarithm does.
inline std::uint64_t bits(double x) {
  std::uint64_t word = 0;
  std::memcpy(&word, &x, sizeof(x));
  return word;
}

/// A constant that differs between one or two dimensions, and more.
template <class Value>
struct ByDimension {
  Value flat, solid;

  constexpr Value operator()(Index dimension) const { return dimension < 3 ? flat : solid; }
};

/// The library's own way to the state of a public class.
struct Access {
  template <class Public>
  static const auto& state(const Public& object) {
    return *object.state_;
  }
  template <class Public>
  static const auto& fields(const Public& object) {
    return object.state_;
  }
  template <class Public>
  static auto shared(const Public& object) {
    return object.state_;
  }
  template <class Public>
  static const auto& functions(const Public& object) {
    return object.functions();
  }
  template <class Public>
  static auto& current() {
    return Public::current();
  }
  template <class Public, class State>
  static Public wrap(State&& state) {
    return Public(std::forward<State>(state));
  }
};

}  // namespace detail
}  // namespace samplets

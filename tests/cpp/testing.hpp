#pragma once

// Checks, point sets and dense oracles. The oracles use Eigen alone.

#ifdef _WIN32
#include <windows.h>  // as many programs do, with its macros
#endif

#include <Eigen/Cholesky>
#include <random>

#include "samplets/samplets.hpp"

// Beyond the public interface, most tests need these.
#include "samplets/kernels/lowering.hpp"

namespace testing {

using namespace samplets;

inline void check(bool condition, const std::string& what) {
  if (!condition) throw std::logic_error("failed: " + what);
}

inline void check_close(const Matrix& result, const Matrix& exact, double rtol,
                        const std::string& what) {
  check(result.rows() == exact.rows() && result.cols() == exact.cols(), what + " has its shape");
  const double error = (result - exact).norm() / exact.norm();
  check(error <= rtol, detail::message(what, " errs by ", error, ", above ", rtol));
}

template <class Error = std::invalid_argument>
void check_throws(const std::function<void()>& call, const std::string& word) {
  try {
    call();
  } catch (const Error& error) {
    check(std::string(error.what()).find(word) != std::string::npos, word + " in " + error.what());
    return;
  }
  check(false, "an error that names " + word);
}

inline Matrix uniform(Index n, Index d, unsigned seed = 0) {
  std::mt19937 engine(seed);
  Matrix x(n, d);
  for (double& value : x.reshaped()) value = static_cast<double>(engine()) * 0x1p-32;
  return x;
}

inline Vector field(const Matrix& x) {
  return (5 * x.col(0)).array().sin() + (3 * x.col(x.cols() - 1)).array().cos();
}

inline constexpr double length_scale = 0.2;

inline Matrix exponential(const Matrix& x, const Matrix& y) {
  Matrix k(x.rows(), y.rows());
  for (Index j = 0; j < y.rows(); ++j) {
    for (Index i = 0; i < x.rows(); ++i) {
      double sum = 0;
      for (Index a = 0; a < x.cols(); ++a) sum += (x(i, a) - y(j, a)) * (x(i, a) - y(j, a));
      k(i, j) = std::exp(-std::sqrt(sum) / length_scale);
    }
  }
  return k;
}

/// The exponential kernel's matrix plus a multiple of the identity, factored.
inline Eigen::LLT<Matrix> dense_factor(const Matrix& x, double shift) {
  Matrix k = exponential(x, x);
  k.diagonal().array() += shift;
  return Eigen::LLT<Matrix>(k);
}

void test_analysis();
void test_codec();
void test_draws();
void test_host();
void test_inner_loops();
void test_kriging();
void test_lattice();
void test_matrices();
void test_models();
void test_pursuit();
void test_robustness();
void test_streams();
void test_surfaces();

}  // namespace testing

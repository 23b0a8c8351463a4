#include "samplets/linalg/fourier.hpp"
#include "testing.hpp"

namespace testing {
namespace {

void the_transform_matches_its_sum() {
  constexpr Index rows = 24;
  constexpr Index columns = 9;
  const Matrix parts = uniform(rows * columns, 2);
  const auto fill = [&](Index first, Index count, Index lines, double* entries) {
    for (Index j = 0; j < 2 * rows; ++j)
      std::copy_n(&parts(j / 2 * columns + first, j % 2), count, entries + j * lines);
  };
  Matrix found(7 * 5, 2);
  detail::GridTransform({rows, columns}, {7, 5})(fill, &found(0, 0), &found(0, 1));
  Matrix exact(found.rows(), 2);
  for (Index k = 0; k < exact.rows(); ++k) {
    std::complex<double> sum = 0;
    for (Index i = 0; i < parts.rows(); ++i) {
      const Index turns = k / 5 * (i / columns) * columns + k % 5 * (i % columns) * rows;
      sum += std::complex<double>(parts(i, 0), parts(i, 1)) *
             std::polar(1.0, -2 * detail::pi * detail::real(turns) / (rows * columns));
    }
    exact.row(k) << sum.real(), sum.imag();
  }
  check_close(found, exact, 1e-12, "the transform");
}

std::string method_of(const MethodLog& log) {
  for (const MethodRecord& record : log.records()) {
    if (record.result == "draws") return record.method;
  }
  return {};
}

void a_field_has_its_variogram() {
  const Vector axis = Vector::LinSpaced(50, 0, 1);
  const MethodLog log;
  const auto [draws, warning] =
      RandomField(kernels::Exponential(0.5)).sample({{}, {axis, axis}}, 9, 0);
  const double squares = (draws.topRows(2450) - draws.bottomRows(2450)).squaredNorm() / (2450 * 9);
  check(std::abs(squares / (2 - 2 * std::exp(-2 * axis[1])) - 1) < 0.05, "neighbours' differences");
  check(warning.empty() && method_of(log) == "circulant", "by circulant embedding");
}

void each_method_honours_the_data_in_batches() {
  const Vector axis = Vector::LinSpaced(46, 0, 1);
  Matrix x = uniform(30, 2);
  x.row(0) << axis[0], axis[1];
  Matrix scattered = uniform(2100, 2, 1);
  scattered.row(1) = x.row(0);
  const Vector y = field(x);
  const auto honours = [&](const Kernel& kernel, const Targets& targets, const char* method) {
    const MethodLog log;
    Draws draws = Kriging(x, y, kernel).draws(targets, 5, 0);
    const Matrix first = draws.next(3).values;
    check(draws.next(3).values.cols() == 2 && draws.remaining() == 0, "the rest");
    check((first.row(1).array() - y[0]).abs().maxCoeff() < 1e-4, "the observation");
    check(method_of(log) == method, method);
  };
  honours(kernels::Linear(), {{}, {axis, axis}}, "circulant");
  honours(kernels::Spherical(0.3), {scattered}, "vecchia");
  honours(kernels::Gaussian(0.1), {scattered}, "waves");
  honours(kernels::ThinPlate(), {scattered.topRows(100)}, "dense");
}

}  // namespace

void test_draws() {
  the_transform_matches_its_sum();
  a_field_has_its_variogram();
  each_method_honours_the_data_in_batches();
}

}  // namespace testing

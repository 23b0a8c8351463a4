// Compresses and interpolates a function at scattered points.

#include <cstdlib>
#include <iostream>
#include <samplets/samplets.hpp>

namespace {

Eigen::VectorXd wave(const Eigen::MatrixXd& x) {
  return (3 * x.col(0)).array().sin() * (2 * x.col(1)).array().cos();
}

}  // namespace

int main() try {
  const Eigen::MatrixXd points = Eigen::MatrixXd::Random(10000, 2);  // a row per point
  const Eigen::MatrixXd targets = 0.9 * Eigen::MatrixXd::Random(1000, 2);

  const samplets::SampletBasis basis(points);
  const samplets::CompressedData packed(basis, wave(points), 1e-4);
  std::cout << packed.nnz() << " coefficients keep the data to " << packed.relative_error() << '\n';

  samplets::InterpolatorOptions options;
  options.smoothing = 1e-8;
  const samplets::Interpolator f(points, wave(points), samplets::kernels::Matern(1.5, 0.5),
                                 options);
  const double error = (f(targets) - wave(targets)).cwiseAbs().maxCoeff();
  std::cout << f.info().steps << " steps interpolate them to " << error << '\n';
  return f.info().warning.empty() && error < 1e-3 ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return EXIT_FAILURE;
}

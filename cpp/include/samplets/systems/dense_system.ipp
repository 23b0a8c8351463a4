#pragma once

#include "samplets/geometry/trend.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/linalg/lifting.hpp"
#include "samplets/sums/direct.hpp"
#include "samplets/systems/dense_system.hpp"

namespace samplets::detail {

SAMPLETS_API std::shared_ptr<const SupernodalFactor> dense_factor(const KernelSystem& system,
                                                                  int attempt) {
  const KernelFunction& kernel = *system.kernel;
  const Matrix& points = system.points();
  auto factor = std::make_shared<SupernodalFactor>(dense_structure(system.size()));

  const Matrix q = Trend(points, kernel.min_degree()).basis();
  Matrix update(q.rows(), 0);
  double size = 0;
  if (q.cols() > 0) {
    const Matrix image = direct_product(kernel, points, points, q.transpose()).transpose() +
                         system.smoothing.asDiagonal() * q;
    size = image.cwiseAbs().maxCoeff() * std::sqrt(real(system.size()));
    if (size == 0) size = 1;
    update = polynomial_update(q, q, image, size);
    size /= real(system.size());
  }

  parallel_for(factor->n_supernodes(), [&](Index s) {
    const Supernode& node = factor->node(s);
    MatrixMap block = factor->block(s);
    for (Index j = 0; j < node.width; j += 16) {
      const Index count = std::min<Index>(16, node.width - j);
      kernel.evaluate(points.bottomRows(node.height()), points.middleRows(node.first + j, count),
                      {&block(0, j), node.height(), count});
    }
    require_finite_kernel(block);
    block.diagonal() += system.smoothing.segment(node.first, node.width);
    if (q.cols() > 0) {
      multiply_add(block, q.bottomRows(node.height()),
                   update.middleRows(node.first, node.width).transpose(), -1);
      multiply_add(block, update.bottomRows(node.height()),
                   q.middleRows(node.first, node.width).transpose(), -1);
    }
    for (Index j = 0; j < node.width && attempt > 0; ++j) {
      block(j, j) += rounding_lift(std::max(block(j, j), size), attempt);
    }
  });
  if (!factor->factor()) factor.reset();
  return factor;
}

SAMPLETS_API std::shared_ptr<const SupernodalFactor> sound_dense_factor(
    const KernelSystem& system) {
  auto factor = dense_factor(system, 0);
  Vector diagonal = Vector::Zero(system.size());  // of L Lᵀ
  for (Index s = 0; factor && s < factor->n_supernodes(); ++s) {
    const ConstMatrixMap block = factor->block(s);
    for (Index j = 0; j < block.cols(); ++j) {
      auto rest = diagonal.tail(block.rows() - j);
      rest += block.col(j).tail(rest.size()).cwiseAbs2();
      if (square(block(j, j)) < 32 * epsilon * rest[0]) return nullptr;
    }
  }
  return factor;
}

SAMPLETS_API Preconditioner
as_preconditioner(const std::shared_ptr<const SupernodalFactor>& factor) {
  if (!factor) return {};
  return {[factor](const Matrix& b) { return factor->solve(b); }, factor->structure().nnz()};
}

}  // namespace samplets::detail

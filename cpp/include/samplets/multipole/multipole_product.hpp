#pragma once

#include "samplets/multipole/expansions.hpp"

namespace samplets::detail {

/// A tree with leaves of the size at which direct sums and interpolation balance.
inline std::shared_ptr<const Tree> multipole_tree(const MatrixRef& points, const Vector& metric) {
  return std::make_shared<Tree>(points, static_cast<Index>(TUNE(OPLEAF, 48)), metric);
}

/// The fast multipole product with K(targets, sources), in the order of the trees.
///
/// Only the list of blocks is kept: evaluating a kernel entry costs about as much as loading it.
/// Results do not depend on the number of threads.
class MultipoleProduct {
 public:
  /// `tolerance` is the root mean square error per entry.
  MultipoleProduct(KernelPointer kernel, std::shared_ptr<const Tree> targets,
                   std::shared_ptr<const Tree> sources, double tolerance)
      : kernel_(std::move(kernel)),
        trees_{std::move(targets), std::move(sources)},
        mirrored_(trees_[0] == trees_[1] && kernel_->symmetric()) {
    const Vector metric = kernel_->metric(trees_[0]->dimension());
    sides_[0] = std::make_shared<Expansions>(*trees_[0], metric);
    sides_[1] = mirrored_ ? sides_[0] : std::make_shared<Expansions>(*trees_[1], metric);
    tick("start");
    blocks_ = BlockPartition(*kernel_, sides_[0]->bases(), sides_[1]->bases(), mirrored_, tolerance)
                  .run();
    for (const Interaction& block : blocks_) {
      for (const int side : {0, 1}) sides_[side]->use(block[side]);
    }
    sides_[0]->finish();
    if (!mirrored_) sides_[1]->finish();
    schedule();
    tick("planned", real(length(blocks_)), evaluations_ / real(trees_[0]->n_points()));
  }

  const Tree& targets() const { return *trees_[0]; }
  const Tree& sources() const { return *trees_[1]; }

  /// Kernel entries evaluated by one product.
  double evaluations() const { return evaluations_; }

  /// K weights, or Kᵀ weights, with a column per point.
  Matrix apply(const Matrix& weights, bool transposed = false) const {
    constexpr Index batch = 16;
    const int from = transposed ? 0 : 1;
    const Expansions& in = *sides_[from];
    const Expansions& out = *sides_[1 - from];
    Matrix result(weights.rows(), out.tree().n_points());
    for (Index first = 0; first < weights.rows(); first += batch) {
      const Index k = std::min(batch, weights.rows() - first);
      Matrix input(k, in.n_columns());
      input.leftCols(weights.cols()) = weights.middleRows(first, k);
      in.gather(input);
      Matrix output = interact(input, mirrored_ || !transposed, mirrored_ || transposed);
      out.scatter(output);
      result.middleRows(first, k) = output.leftCols(result.cols());
    }
    return result;
  }

 private:
  /// What one task adds to the output, by first column and width; tasks are summed in order.
  using Sums = std::map<std::pair<Index, Index>, Matrix>;

  /// Sorts the blocks along the target tree and cuts them into tasks of similar cost.
  void schedule() {
    const auto key = [&](const Interaction& block) {
      return std::make_tuple(targets().begin(block[0].cluster), block[0], block[1]);
    };
    std::sort(blocks_.begin(), blocks_.end(),
              [&](const Interaction& a, const Interaction& b) { return key(a) < key(b); });
    const auto cost = [&](const Interaction& block) {
      return real(sides_[0]->size(block[0]) * sides_[1]->size(block[1]));
    };
    for (const Interaction& block : blocks_) evaluations_ += cost(block);
    const double share = std::max(evaluations_ / 128, 1e5);
    double load = 0;
    tasks_.push_back(0);
    for (Index i = 0; i < length(blocks_); ++i) {
      load += cost(blocks_[i]);
      if (load < share && i + 1 < length(blocks_)) continue;
      tasks_.push_back(i + 1);
      load = 0;
    }
  }

  Matrix interact(const Matrix& input, bool to_targets, bool to_sources) const {
    std::vector<Sums> sums(length(tasks_) - 1);
    parallel_for(length(sums), [&](Index task) {
      // Blocks with the same targets go through the kernel together, as far as the cache allows.
      for (Index begin = tasks_[task], end = begin; begin < tasks_[task + 1]; begin = end) {
        Index count = 0;
        do {
          count += sides_[1]->size(blocks_[end++][1]);
        } while (end < tasks_[task + 1] && blocks_[end][0] == blocks_[begin][0] && count < TUNE(GROUP, 256));
        poll_interrupt();
        apply_group(begin, end, count, input, to_targets, to_sources, sums[task]);
      }
    });
    Matrix output = Matrix::Zero(input.rows(), sides_[to_targets ? 0 : 1]->n_columns());
    for (const Sums& task : sums) {
      for (const auto& [columns, sum] : task) output.middleCols(columns.first, columns.second) += sum;
    }
    return output;
  }

  void apply_group(Index begin, Index end, Index count, const Matrix& input, bool to_targets,
                   bool to_sources, Sums& sums) const {
    const Expansions& rows = *sides_[0];
    const Expansions& columns = *sides_[1];
    const Index k = input.rows();
    const auto sum_of = [&](const Expansions& expansions, Side side) -> Matrix& {
      Matrix& sum = sums[{expansions.first_column(side), expansions.size(side)}];
      if (sum.size() == 0) sum.setZero(k, expansions.size(side));
      return sum;
    };

    Matrix places(count, sources().dimension());
    Matrix weights(k, to_targets ? count : 0);
    Matrix reverse = Matrix::Zero(k, to_sources ? count : 0);
    for (Index i = begin, at = 0; i < end; at += columns.size(blocks_[i++][1])) {
      const Side side = blocks_[i][1];
      places.middleRows(at, columns.size(side)) = columns.places(side);
      if (!to_targets) continue;
      std::copy_n(&input(0, columns.first_column(side)), k * columns.size(side), &weights(0, at));
    }

    const Side target = blocks_[begin][0];
    const Points target_places = rows.places(target);
    const Index target_column = rows.first_column(target);
    const Index slice = kernel_->symmetric() ? static_cast<Index>(TUNE(SLICE, 32)) : 256;
    Buffer scratch;
    for (Index first = 0; first < rows.size(target); first += slice) {
      const Index size = std::min(slice, rows.size(target) - first);
      const auto use = [&](const auto& by_source) {
        if (to_targets) multiply_add(sum_of(rows, target).middleCols(first, size), weights, by_source);
        if (!to_sources) return;
        multiply_add(reverse, input.middleCols(target_column + first, size), by_source.transpose());
      };
      if (kernel_->symmetric()) {  // vectorise along the longer side
        auto block = scratch.matrix(count, size);
        kernel_->evaluate(places, target_places.middleRows(first, size), block);
        use(block);
      } else {
        auto block = scratch.matrix(size, count);
        kernel_->evaluate(target_places.middleRows(first, size), places, block);
        use(block.transpose());
      }
    }

    for (Index i = begin, at = 0; to_sources && i < end; at += columns.size(blocks_[i++][1])) {
      const Side side = blocks_[i][1];
      if (mirrored_ && side.cluster == target.cluster) continue;  // its own mirror image
      sum_of(columns, side) += reverse.middleCols(at, columns.size(side));
    }
  }

  KernelPointer kernel_;
  std::array<std::shared_ptr<const Tree>, 2> trees_;
  bool mirrored_;
  std::array<std::shared_ptr<Expansions>, 2> sides_;
  std::vector<Interaction> blocks_;
  std::vector<Index> tasks_;
  double evaluations_ = 0;
};

}  // namespace samplets::detail

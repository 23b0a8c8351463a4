#pragma once

#include "samplets/api/analysis.hpp"
#include "samplets/api/matrices.hpp"
#include "samplets/geometry/tree.hpp"
#include "samplets/kernels/kernel_function.hpp"
#include "samplets/storage/record.hpp"

// The records of trees, bases and what is expressed in them. The two-scale transforms are stored,
// not rebuilt: rounding picks among equally valid bases, and coefficients fit only their own.
namespace samplets::detail {

Record tree_record(const Tree& tree);

/// With a kernel, it is the `multipole_tree` for that.
std::shared_ptr<const Tree> read_tree(const RecordReader& in,
                                      const KernelFunction* kernel = nullptr);

inline Record to_record(const ClusterTree& tree) { return tree_record(Access::state(tree)); }
inline ClusterTree restore_tree(const Record& record) {
  return Access::wrap<ClusterTree>(read_tree(RecordReader(record)));
}

Record to_record(const SampletBasis& given);

SampletBasis restore_basis(const Record& record);

Record to_record(const CompressedData& data);

CompressedData restore_compressed(const Record& record, const SampletBasis& basis);

Record to_record(const AdaptiveTree& tree);

AdaptiveTree restore_adaptive(const Record& record, const SampletBasis& basis);

Record to_record(const SampletMatrix& matrix);

SampletMatrix restore_matrix(const Record& record, const SampletBasis& given);

}  // namespace samplets::detail

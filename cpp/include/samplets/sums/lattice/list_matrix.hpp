#pragma once

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// A matrix in the layout of `simd::ListProduct`.
class ListMatrix {
 public:
  ListMatrix() = default;

  explicit ListMatrix(const Matrix& a)
      : entries_(padded(a.rows()) * a.cols()), rows_(a.rows()), cols_(a.cols()) {
    for (Index top = 0; top < rows_; top += simd::ListProduct::strip) {
      const Index height = std::min(simd::ListProduct::strip, rows_ - top);
      MatrixMap(entries_.data() + top * cols_, padded(height), cols_).setZero().topRows(height) =
          a.middleRows(top, height);
    }
  }

  const double* data() const { return entries_.data(); }
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

 private:
  Buffer entries_;
  Index rows_ = 0;
  Index cols_ = 0;
};

/// Collects vectors that go through one matrix, or through two in turn, and multiplies a few at a
/// time.
class ListBatch {
 public:
  explicit ListBatch(const ListMatrix& first, const ListMatrix* second = nullptr)
      : first_(first), second_(second) {}

  /// Will add out_signs ∘ A (in_signs ∘ in) to `out`.
  void add(const double* in, const double* in_signs, double* out, const double* out_signs) {
    in_[count_] = in;
    in_signs_[count_] = in_signs;
    out_[count_] = out;
    out_signs_[count_] = out_signs;
    if (++count_ == most) flush();
  }

  void flush() {
    SAMPLETS_PER_THREAD(scratch, Buffer);
    const auto apply = simd::active().list_product;
    simd::ListProduct p{first_.data(), first_.rows(),    first_.cols(), std::exchange(count_, 0),
                        in_.data(),    in_signs_.data(), out_.data(),   out_signs_.data()};
    if (second_ == nullptr) {
      apply(p);
      return;
    }
    std::array<double*, most> middle;  // NOLINT(cppcoreguidelines-pro-type-member-init)
    double* room = scratch.reserve(p.count * padded(p.rows));
    for (Index j = 0; j < p.count; ++j) middle[j] = room + j * padded(p.rows);
    apply({p.a, p.rows, p.depth, p.count, p.in, p.in_signs, middle.data(), nullptr});
    apply({second_->data(), second_->rows(), second_->cols(), p.count, middle.data(), nullptr,
           p.out, p.out_signs});
  }

 private:
  static constexpr Index most = simd::ListProduct::max_count;

  const ListMatrix& first_;
  const ListMatrix* second_;
  Index count_ = 0;
  std::array<const double*, most> in_{}, in_signs_{}, out_signs_{};
  std::array<double*, most> out_{};
};

}  // namespace samplets::detail

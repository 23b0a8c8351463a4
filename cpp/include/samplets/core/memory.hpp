#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <new>

#include "samplets/core/errors.hpp"
#include "samplets/core/per_thread.hpp"
#include "samplets/core/types.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace samplets::detail {

/// Bytes that this process may use at most: the machine's, its container's and its own limit.
double memory_limit();

inline double usable_memory() { return 0.85 * memory_limit(); }

inline bool fits_in_memory(double bytes) { return bytes < 1e8 || bytes <= usable_memory(); }

/// Refuses a job beforehand: where memory is overcommitted, the system would kill the process.
void require_memory(double bytes, const char* what, const char* remedy);

/// For numbers that are yet to be touched; that spares most page faults.
template <class Number>
void ask_for_huge_pages([[maybe_unused]] Number* data, [[maybe_unused]] Index size) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = std::size_t{1} << 21U;
  void* start = data;
  std::size_t space = static_cast<std::size_t>(size) * sizeof(Number);
  if (std::align(huge_page, huge_page, start, space) != nullptr) {
    madvise(start, space - space % huge_page, MADV_HUGEPAGE);
  }
#endif
}

/// Uninitialised. The allocator maps a very large one afresh each time.
Matrix large_matrix(Index rows, Index cols);

/// Uninitialised, aligned doubles.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) { reserve(size); }

  /// Makes room for `size` doubles. The contents are lost if the buffer grows.
  double* reserve(Index size) {
    if (size <= capacity_) return data();
    const auto bytes = static_cast<std::size_t>(size) * sizeof(double);
    data_.reset();
    capacity_ = 0;
    data_.reset(static_cast<double*>(::operator new(bytes, alignment)));
    capacity_ = size;
    ask_for_huge_pages(data(), size);
    return data();
  }

  MatrixMap matrix(Index rows, Index cols) { return {reserve(rows * cols), rows, cols}; }
  double* data() { return data_.get(); }
  const double* data() const { return data_.get(); }

 private:
  static constexpr std::align_val_t alignment{64};
  struct Free {
    void operator()(double* data) const { ::operator delete(data, alignment); }
  };
  std::unique_ptr<double, Free> data_;
  Index capacity_ = 0;
};

}  // namespace samplets::detail

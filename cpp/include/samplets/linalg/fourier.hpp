#pragma once

#include <complex>

#include "samplets/core/memory.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// The least product of twos and threes that is at least n.
inline Index fourier_size(Index n) {
  Index best = 1;
  while (best < n) best *= 2;
  for (Index threes = 3; threes < best; threes *= 3) {
    Index size = threes;
    while (size < n) size *= 2;
    best = std::min(best, size);
  }
  return best;
}

/// Stockham's fast Fourier transform of several lines at once, whose length is a `fourier_size`.
/// Each entry holds the real parts of all lines, and then their imaginary parts.
class LineTransform {
 public:
  explicit LineTransform(Index n) : roots_(n) {
    for (Index i = 0; i < n; ++i) roots_[i] = std::polar(1.0, -2 * pi * real(i) / real(n));
  }

  Index size() const { return length(roots_); }

  /// For an even number of lines. It spoils both arrays, and returns the one with the result.
  double* operator()(double* x, double* y, Index lines) const {
    for (Index stride = 1; stride < size(); std::swap(x, y)) {
      const Index rest = size() / stride;
      stride = rest % 4 == 0   ? pass<4>(x, y, stride, lines)
               : rest % 2 == 0 ? pass<2>(x, y, stride, lines)
                               : pass<3>(x, y, stride, lines);
    }
    return x;
  }

 private:
  using Pair = Eigen::Array2d;
  struct Entry {
    Pair re, im;

    Entry operator+(const Entry& b) const { return {re + b.re, im + b.im}; }
    Entry operator-(const Entry& b) const { return {re - b.re, im - b.im}; }
    Entry operator*(double b) const { return {re * b, im * b}; }
    Entry plus_i(const Entry& b) const { return {re - b.im, im + b.re}; }
    Entry minus_i(const Entry& b) const { return {re + b.im, im - b.re}; }
  };

  template <int Radix>
  Index pass(const double* x, double* y, Index stride, Index lines) const {
    const Index m = size() / stride / Radix;
    const Index run = 2 * lines * stride;
    for (Index p = 0; p < m; ++p) {
      std::array<std::complex<double>, Radix> turn;
      for (int k = 0; k < Radix; ++k) turn[k] = roots_[k * p * stride];
      for (Index entry = 0; entry < run; entry += 2 * lines) {
        for (Index at = entry; at < entry + lines; at += 2) {
          const auto load = [&](Index k) {
            const double* from = x + run * (p + k * m) + at;
            return Entry{Pair::Map(from), Pair::Map(from + lines)};
          };
          const auto store = [&](int k, const Entry& a) {
            double* to = y + run * (Radix * p + k) + at;
            Pair::Map(to) = k == 0 ? a.re : Pair(a.re * turn[k].real() - a.im * turn[k].imag());
            Pair::Map(to + lines) =
                k == 0 ? a.im : Pair(a.re * turn[k].imag() + a.im * turn[k].real());
          };
          butterfly<Radix>(load, store);
        }
      }
    }
    return stride * Radix;
  }

  template <int Radix, class Load, class Store>
  static void butterfly(const Load& load, const Store& store) {
    const Entry a = load(0);
    const Entry b = load(1);
    if constexpr (Radix == 2) {
      store(0, a + b);
      store(1, a - b);
    } else if constexpr (Radix == 3) {
      const Entry c = load(2);
      const Entry middle = a - (b + c) * 0.5;
      const Entry apart = (b - c) * std::sqrt(0.75);
      store(0, a + b + c);
      store(1, middle.minus_i(apart));
      store(2, middle.plus_i(apart));
    } else {
      const Entry c = load(2);
      const Entry d = load(3);
      store(0, (a + c) + (b + d));
      store(1, (a - c).minus_i(b - d));
      store(2, (a + c) - (b + d));
      store(3, (a - c).plus_i(b - d));
    }
  }

  std::vector<std::complex<double>> roots_;
};

/// The transform on a grid whose last axis runs fastest, of which only the first `kept` entries
/// along each axis are wanted. Each pass transforms the slowest axis and makes it the fastest.
class GridTransform {
 public:
  /// Sets the input of the lines from `first` on, as `LineTransform` takes it. Entry j of line i is
  /// number j · `n_lines` + i of the grid.
  using Fill = std::function<void(Index first, Index count, Index lines, double* entries)>;

  GridTransform(const std::vector<Index>& sizes, std::vector<Index> kept) : kept_(std::move(kept)) {
    for (const Index size : sizes) {
      axes_.emplace_back(size);
      size_ *= size;
    }
  }

  Index size() const { return size_; }
  Index n_lines() const { return size_ / axes_[0].size(); }

  /// Writes the real and the imaginary parts, unless their pointer is null.
  void operator()(const Fill& fill, double* real_parts, double* imaginary_parts) {
    Fill input = fill;
    for (Index a = 0, size = size_; a < length(axes_); ++a) {
      const Index n_lines = size / axes_[a].size();
      size = n_lines * kept_[a];
      if (a + 1 == length(axes_)) return pass(a, n_lines, input, real_parts, imaginary_parts);
      double* re = work_[a % 2].reserve(2 * size);
      pass(a, n_lines, input, re, re + size);
      input = [re, size, n = axes_[a + 1].size()](Index first, Index count, Index lines,
                                                  double* entries) {
        for (Index j = 0; j < n; ++j) {
          const double* from = re + j * (size / n) + first;
          std::copy_n(from, count, entries + 2 * j * lines);
          std::copy_n(from + size, count, entries + (2 * j + 1) * lines);
        }
      };
    }
  }

 private:
  static constexpr Index most_lines = 8;  ///< a cache line of each entry
  static constexpr Index task_entries = 1 << 14;

  void pass(Index a, Index n_lines, const Fill& fill, double* re, double* im) const {
    const Index n = axes_[a].size();
    const Index lines = std::min(most_lines, 2 * ceil_div(n_lines, 2));
    parallel_ranges(
        n_lines, lines * ceil_div(task_entries, n * lines), [&](Index begin, Index all) {
          Buffer scratch(4 * n * lines);
          for (Index first = begin; first < begin + all; first += lines) {
            const Index count = std::min(lines, begin + all - first);
            if (count < lines) std::fill_n(scratch.data(), 2 * n * lines, 0.0);
            fill(first, count, lines, scratch.data());
            const double* found = axes_[a](scratch.data(), scratch.data() + 2 * n * lines, lines);
            for (double* to : {re, im}) {
              for (Index i = 0; i < count && to != nullptr; ++i) {
                for (Index j = 0; j < kept_[a]; ++j)
                  to[(first + i) * kept_[a] + j] = found[2 * j * lines + i];
              }
              found += lines;
            }
          }
        });
  }

  std::vector<LineTransform> axes_;
  std::vector<Index> kept_;
  Index size_ = 1;
  std::array<Buffer, 2> work_;
};

}  // namespace samplets::detail

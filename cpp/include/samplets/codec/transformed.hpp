#pragma once

// Quantised samplet coefficients, from coarse to fine. A cluster's parent, its neighbour on the
// same level and its own first coefficients tell how large the next will be. Where the sum misses a
// value by more than half a quantum, a correction follows.

#include "samplets/codec/numbers.hpp"
#include "samplets/codec/patch.hpp"
#include "samplets/codec/recipe.hpp"

namespace samplets::detail::codec {

/// Rounds towards zero more often than not: zeros are cheap.
inline Integer quantised(float coefficient, float per_step) {
  const double steps = times(coefficient, per_step);
  return static_cast<Integer>(steps + std::copysign(0.4, steps));
}

class TransformedValues {
 public:
  explicit TransformedValues(const Recipe& recipe) : recipe_(recipe) {
    for (int level = 0; level < levels; ++level) steps_[level] = step(level);
  }

  /// A writer needs the `coefficients` and the `values`. Either way those become the decoded ones.
  /// A trial leaves out the root's scaling functions, of which a whole patch has no more than it.
  template <class Coder>
  void code(Coder& coder, const PortableBasis& basis, const std::vector<float>& coefficients,
            std::vector<double>& values, bool trial = false) {
    if (values.empty()) return;
    std::vector<float> stack(basis.height);
    std::vector<Word> sizes(basis.turns.size());
    std::array<Word, levels> beside{};
    Index unread = length(values);
    double* out = values.data() + values.size();

    const auto next = [&](auto& with, float* into, int count, int level, Word guess) {
      unread -= count;
      return group(with, Coder::writes ? coefficients.data() + unread : nullptr, into, count, level,
                   guess);
    };
    const auto& root = basis.turns.back();
    const Word most = capped(Word{1} << std::min(recipe_.width + root.level / 2, 62));
    if (trial) {
      Writer unused;
      const auto models = numbers_;
      next(unused, stack.data(), root.rank, root.level, most);
      numbers_ = models;
    } else {
      next(coder, stack.data(), root.rank, root.level, most);
    }
    sizes.back() = most / 4;

    float* top = stack.data() + root.rank;
    for (Index t = length(basis.turns) - 1; t >= 0; --t) {
      const auto& turn = basis.turns[t];
      const Word guess = (sizes[turn.parent] + 2 * beside[turn.level]) / 4;
      sizes[t] = beside[turn.level] = next(coder, top, turn.size - turn.rank, turn.level, guess);
      const auto& ahead = basis.turns[std::max<Index>(t - 2, 0)];
      fetch(&basis.functions[ahead.start], ahead.size * (sizes[t] == 0 ? ahead.rank : ahead.size));
      top -= turn.rank;
      turn_back(&basis.functions[turn.start], turn.size, sizes[t] == 0 ? turn.rank : turn.size,
                top);
      top += turn.size - turn.fresh;
      out -= turn.fresh;
      finish(coder, top, out, turn.fresh, sizes[t] + sizes[turn.parent]);
    }
  }

 private:
  static constexpr int levels = 20;

  static int coarsely(Word size) { return std::min(bit_length(size), 7); }

  /// An error in a large cluster spreads thinly, so the largest error allows it a longer step.
  float step(int level) const {
    static constexpr std::array<float, 8> roots{1,          1.0905077F, 1.1892071F, 1.2968396F,
                                                1.4142135F, 1.5422108F, 1.6817929F, 1.8340081F};
    if (!recipe_.corrected) return recipe_.step;
    return narrow(times(recipe_.step, roots[level % 8] * static_cast<float>(1 << (level / 8))));
  }

  /// A few coefficients of one step cost more than the corrections that they would spare.
  bool worth_coding(const float* given, int count, float per_step) const {
    const Eigen::Map<const Eigen::ArrayXf> coefficients(given, count);
    if (quantised(coefficients.abs().maxCoeff(), per_step) == 0) return false;
    double gain = 0;
    for (const float c : coefficients) {
      if (quantised(c, per_step) != 0) gain += square(c * per_step) - 0.4;
    }
    return gain > 0.7 || !recipe_.corrected;
  }

  /// Returns 16 times their mean size, which is 0 only if all are.
  template <class Coder>
  Word group(Coder& coder, const float* given, float* into, int count, int level, Word guess) {
    if (count == 0) return 0;
    const float unit = steps_[level];
    const float per_step = 1 / unit;
    const bool any = Coder::writes && worth_coding(given, count, per_step);
    if (!coder.bit(any_[coarsely(guess)][static_cast<int>(level > 6)], any)) return 0;
    Word sum = 0;
    for (int i = 0; i < count; ++i) {
      const Word z = Coder::writes ? folded(quantised(given[i], per_step)) : 0;
      const Word expected = (16 * sum + 3 * std::max<Word>(guess, 2)) / (i + 3);
      const Word found = numbers_.code(coder, z, expected);
      sum += std::min(found + (found & 1U), Word{1} << 48U);
      into[i] = narrow(times(static_cast<float>(Integer(unfolded(found))), unit));
    }
    return std::max<Word>(16 * sum / count, 1);
  }

  /// The first `used` of the entries weigh the functions; their sum takes the place of all.
  void turn_back(const float* functions, int size, int used, float* entries) {
    weigh_rows_(functions, size, entries, used, sums_.data());
    for (int j = 0; j < size; ++j) entries[j] = narrow(sums_[j]);
  }

  /// The turns go backwards through memory, which the processor does not foresee.
  static void fetch([[maybe_unused]] const float* functions, [[maybe_unused]] int count) {
#ifdef __GNUC__
    for (int i = 0; i < count; i += 16) __builtin_prefetch(functions + i, 0, 2);
#endif
  }

  template <class Coder>
  void finish(Coder& coder, const float* sums, double* values, int count, Word activity) {
    const Quantiser& quantiser = recipe_.quantiser;
    const auto origin = static_cast<double>(Integer(recipe_.origin));
    const auto correction = [&](int i) -> Word {
      if constexpr (!Coder::writes) return 0;
      return folded(nearest(values[i] * quantiser.per_unit - origin - sums[i]));
    };
    bool any = false;
    if (recipe_.corrected && count > 0) {
      for (int i = 0; Coder::writes && i < count; ++i) {
        any |= std::abs(values[i] * quantiser.per_unit - origin - sums[i]) >= 0.5;
      }
      missed_ = any = coder.bit(misses_[coarsely(activity) / 2][static_cast<int>(missed_)], any);
    }
    for (int i = count - 1; i >= 0; --i) {
      Word whole = recipe_.origin;
      if (any) {
        const Word z = corrections_.code(coder, correction(i), recent_ / 16);
        recent_ += 16 * std::min(z, Word{1} << 48U) - recent_ / 16;
        whole += unfolded(z);
      }
      values[i] = quantiser.from_units(static_cast<double>(Integer(whole)) + sums[i]);
    }
  }

  Recipe recipe_;
  std::array<float, levels> steps_{};
  decltype(simd::Routines::weigh_rows) weigh_rows_ = simd::active().weigh_rows;
  std::array<double, PortableBasis::widest> sums_{};
  std::array<std::array<Bit, 2>, 8> any_;
  SizedNumbers<1> numbers_;
  std::array<std::array<Bit, 2>, 4> misses_;
  SizedNumbers<1> corrections_;
  bool missed_ = false;
  Word recent_ = 0;  ///< 256 times the mean size of the last corrections
};

}  // namespace samplets::detail::codec

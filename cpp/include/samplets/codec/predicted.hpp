#pragma once

// Quantised values, each coded as its difference from a prediction. The neighbours' own errors and
// their spread tell how large that will be.

#include "samplets/codec/numbers.hpp"
#include "samplets/codec/patch.hpp"
#include "samplets/codec/recipe.hpp"

namespace samplets::detail::codec {

class PredictedIntegers {
 public:
  explicit PredictedIntegers(const Recipe& recipe)
      : recipe_(recipe),
        histogram_(recipe.method == Recipe::Method::independent ? recipe.width : 0) {}

  template <class Coder>
  void code(Coder& coder, const Patch& patch, std::vector<Word>& integers) {
    if (recipe_.method == Recipe::Method::independent) {
      for (Word& x : integers) x = recipe_.origin + histogram_.code(coder, x - recipe_.origin);
    } else if (!integers.empty()) {
      from_neighbours(coder, patch.stencils(), integers.data());
    }
  }

 private:
  static constexpr int precision = Stencil::precision;
  static constexpr int repeated = 4;  // the kind of a point that lies on another

  template <class Coder>
  void from_neighbours(Coder& coder, const std::vector<Stencil>& stencils, Word* x) {
    constexpr std::int16_t sixth = (1 << precision) / Stencil::size;
    static constexpr decltype(Stencil::weights) equal{sixth, sixth, sixth, sixth, sixth};
    const bool averaged = recipe_.method == Recipe::Method::averaged;
    const int shift = std::max(recipe_.width - 44, 0);  // keeps the weighted sum in range
    std::vector<Word> errors(stencils.size());          // in eighths
    x[0] = recipe_.origin + unfolded(numbers_.code(coder, folded(x[0] - recipe_.origin), 0));
    for (Index i = 1; i < length(stencils); ++i) {
      const Stencil& stencil = stencils[i];
      const auto& weights = averaged ? equal : stencil.weights;
      const Word closest = x[stencil.neighbours[0]];
      Word sum = Word{1} << (precision - 1);
      Word spread = 0;
      Word error = 2 * errors[stencil.neighbours[0]] + errors[stencil.neighbours[1]];
      for (int j = 1; j < Stencil::size; ++j) {
        const auto gap = Word(Integer(x[stencil.neighbours[j]] - closest) >> shift);
        sum += gap * Word(Integer{weights[j - 1]});
        spread += magnitude(gap);
        error += errors[stencil.neighbours[j]];
      }
      const Word guess = closest + (Word(Integer(sum) >> precision) << shift);
      // The side of the guess on which the prediction lies counts as positive.
      const auto sixteenths = static_cast<int>(sum >> (precision - 4) & 15U);
      const Word flip = sixteenths < 8 ? ~Word{0} : 0;
      const int lean = sixteenths < 8 ? 7 - sixteenths : sixteenths - 8;
      const Word expected = error / 4 + 2 * capped(spread << shift);
      const Word z = folded(((x[i] - guess) ^ flip) - flip);
      const bool copy = stencil.repeats && !averaged;
      const Word found =
          copy ? repeat(coder, z, expected) : numbers_.code(coder, z, expected, lean / 2);
      const Word difference = unfolded(found);
      x[i] = guess + ((difference ^ flip) - flip);
      errors[i] = copy && found == 0 ? errors[stencil.neighbours[0]]
                                     : capped(magnitude(8 * difference - lean / 2));
    }
  }

  template <class Coder>
  Word repeat(Coder& coder, Word z, Word expected) {
    if (coder.bit(copied_, z == 0)) return 0;
    return 1 + numbers_.code(coder, z - 1, expected, repeated);
  }

  Recipe recipe_;
  Histogram histogram_;
  SizedNumbers<repeated + 1> numbers_;
  Bit copied_;
};

}  // namespace samplets::detail::codec

#pragma once

// A column on one patch. Gaps, such as NaN and fill values, are coded first and bit for bit. The
// other values then go on a patch of their own points, which the gaps cannot disturb.

#include "samplets/codec/predicted.hpp"
#include "samplets/codec/transformed.hpp"

namespace samplets::detail::codec {

struct Part {
  std::shared_ptr<const Patch> whole;
  Bytes flags;  ///< of the gaps; empty without any
  std::vector<double> gaps;

  std::shared_ptr<const Patch> rest;
  std::vector<double> values;

  /// Calls `visit(row, value)` for each point.
  template <class Visit>
  void for_each(const std::vector<double>& others, const Visit& visit) const {
    for (Index i = 0, g = 0; i < length(flags); ++i) {
      if (flags[i] != 0) visit(whole->cloud().rows[i], gaps[g++]);
    }
    const std::vector<Index>& rows = rest->cloud().rows;
    for (Index i = 0; i < length(rows); ++i) visit(rows[i], others[i]);
  }
};

template <class IsGap>
Part gather(const std::shared_ptr<const Patch>& patch, const double* column, bool any_gaps,
            const IsGap& is_gap) {
  Part part{patch, {}, {}, patch, {}};
  for (Index i = 0; any_gaps && i < patch->size(); ++i) {
    const double value = column[patch->cloud().rows[i]];
    if (!is_gap(value)) continue;
    part.flags.resize(patch->size());
    part.flags[i] = 1;
    part.gaps.push_back(value);
  }
  if (!part.flags.empty()) part.rest = patch->without(part.flags);
  part.values.resize(part.rest->size());
  const std::vector<Index>& rows = part.rest->cloud().rows;
  for (Index i = 0; i < length(rows); ++i) part.values[i] = column[rows[i]];
  return part;
}

/// A flag has its neighbours' as context. A gap's bits are one of the last few patterns, or new.
/// Returns the flags and the gaps; a reader passes none.
template <class Coder>
std::pair<Bytes, std::vector<double>> code_gaps(Coder& coder, const Part& part) {
  if (coder.few_bits(part.flags.empty() ? 0 : 1, 1) == 0) return {};
  const std::vector<Stencil>& stencils = part.whole->stencils();
  Bytes flags(stencils.size());
  std::vector<double> gaps;
  std::array<Bit, 2U << Stencil::size> flag_models;
  std::array<Bit, 4> pattern_models;
  std::array<Word, 4> recent{0x7ff8ULL << 48U, 0x7ff0ULL << 48U, 0xfff0ULL << 48U, 0};
  for (Index i = 0; i < length(flags); ++i) {
    unsigned context = stencils[i].repeats ? 1 : 0;
    for (const int j : stencils[i].neighbours) context = 2 * context + flags[j];
    if (!coder.bit(flag_models[context], Coder::writes && part.flags[i] != 0)) continue;
    flags[i] = 1;
    const Word given = Coder::writes ? bits(part.gaps[gaps.size()]) : 0;
    Index age = 0;
    while (age < length(recent) && !coder.bit(pattern_models[age], recent[age] == given)) ++age;
    if (age == length(recent)) recent[--age] = plain_bits(coder, given, 64);
    std::rotate(recent.begin(), recent.begin() + age, recent.begin() + age + 1);
    gaps.push_back(same_bits<double>(recent[0]));
  }
  return {std::move(flags), std::move(gaps)};
}

/// Of the values in quanta from the origin.
inline std::vector<float> samplet_coefficients(const Part& part, const Recipe& recipe) {
  const auto origin = static_cast<double>(Integer(recipe.origin));
  std::vector<float> x(part.values.size());
  for (Index i = 0; i < length(x); ++i) {
    x[i] = static_cast<float>(part.values[i] * recipe.quantiser.per_unit - origin);
  }
  part.rest->basis(recipe.moments).transform(x);
  return x;
}

/// The models of one method. Several parts may share them.
class ValueCoder {
 public:
  explicit ValueCoder(const Recipe& recipe)
      : recipe_(recipe), predicted_(recipe), transformed_(recipe) {}

  /// Returns the decoded values.
  template <class Coder>
  std::vector<double> code(Coder& coder, const Part& part, const std::vector<float>& coefficients,
                           bool trial = false) {
    std::vector<double> values = part.values;
    values.resize(part.rest->size());
    if (recipe_.method == Recipe::Method::samplets) {
      transformed_.code(coder, part.rest->basis(recipe_.moments), coefficients, values, trial);
      return values;
    }
    const Quantiser quantiser = recipe_.quantiser;
    std::vector<Word> integers(values.size());
    for (Index i = 0; Coder::writes && i < length(values); ++i) {
      integers[i] = quantiser.to_integer(values[i]);
    }
    predicted_.code(coder, *part.rest, integers);
    for (Index i = 0; i < length(values); ++i) values[i] = quantiser.to_value(integers[i]);
    return values;
  }

 private:
  Recipe recipe_;
  PredictedIntegers predicted_;
  TransformedValues transformed_;
};

/// Writes the values into their rows of the column, and returns their checksum.
inline Word decode_part(const std::shared_ptr<const Patch>& patch, const Recipe& recipe, Span bytes,
                        double* column) {
  Reader reader(bytes);
  Part part{patch, {}, {}, patch, {}};
  std::tie(part.flags, part.gaps) = code_gaps(reader, part);
  if (!part.flags.empty()) part.rest = patch->without(part.flags);
  Word checksum = 0;
  part.for_each(ValueCoder(recipe).code(reader, part, {}), [&](Index row, double value) {
    column[row] = value;
    checksum += hashed(value, row);
  });
  return checksum;
}

}  // namespace samplets::detail::codec

#pragma once

// Chooses a column's recipe by what each costs on samples, codes it, and checks the decoded values.
// Nothing here is part of the format.

#include "samplets/codec/inspection.hpp"
#include "samplets/codec/stream.hpp"

namespace samplets::detail::codec {

/// Infinity where there is no such bound.
struct Bounds {
  double atol;
  double rtol;
};

/// Encodes one column of values within its bounds.
///
/// 1. Find the widest rounding that keeps both bounds.
/// 2. On a sample, count the bits of predicting values from their neighbours, and of samplets.
/// 3. Encode with the better method. If samplets save less than expected, try the other as well.
class ColumnEncoder {
 public:
  ColumnEncoder(const Patches& patches, const Patches& samples, const double* column, Index n,
                Bounds bounds, bool single, const NamedFills& fills)
      : extent_(column, n, fills),
        parts_(gather_all(patches, column)),
        samples_(gather_all(samples, column)),
        single_(single),
        atol_(bounds.rtol == 0 ? 0 : bounds.atol),
        scale_(extent_.largest() > 1e-290 ? 1 / extent_.largest() : 1) {
    if (bounds.rtol == infinity || atol_ == 0) return;
    if (extent_.largest() <= 1e-290) atol_ = 0;  // the squares would vanish
    const double norm = sum_over(parts_, [&](double x) { return square(x * scale_); });
    budget_ = square(bounds.rtol) * norm * (1 - 1e-9);
    if (budget_ < 1e-200) atol_ = 0;
  }

  /// The bound on each value at which plain rounding keeps both bounds.
  double bound_for_rounding() const {
    // One that takes in all values gains nothing by growing.
    const double most = std::min(atol_, std::min(2 * extent_.largest(), DBL_MAX));
    if (budget_ == infinity || most == 0) return most;
    const double safe = std::min(most, std::sqrt(budget_ / count(parts_)) / scale_);
    if (!widest_quantum(safe, extent_, single_)) return safe;
    return bisect(safe, most, 1.72 * safe, [&](double bound) {
      const auto q = widest_quantum(bound, extent_, single_);
      const auto error = [&](double x) {
        return square((q->to_value(q->to_integer(x)) - x) * scale_);
      };
      return q && sum_over(parts_, error) <= budget_;
    });
  }

  Bytes encode() const {
    const double bound = bound_for_rounding();
    const Trial predicted = best_prediction(bound);
    std::optional<Bytes> best;
    if (const auto samplets = best_samplets(bound, predicted.bits)) {
      best = with_samplets(*samplets);
      // Samples can miss the few spikes that samplets spread out.
      const double expected = predicted.bits / 8 * count(parts_) / std::max(count(samples_), 1.0);
      if (best && real(length(*best)) < 0.7 * expected) return std::move(*best);
    }
    std::optional<Bytes> other = write(predicted.recipe, {});
    if (!other && !best) other = write(centred(own_bits(parts_, single_)), {});
    return std::move(best && (!other || best->size() < other->size()) ? *best : *other);
  }

 private:
  using Method = Recipe::Method;
  using Coefficients = std::vector<std::vector<float>>;

  struct Trial {
    Recipe recipe;
    double bits = infinity;
  };

  std::vector<Part> gather_all(const Patches& patches, const double* column) const {
    std::vector<Part> parts(patches.size());
    parallel_for(length(parts), [&](Index p) {
      parts[p] =
          gather(patches[p], column, extent_.any_gaps, [&](double x) { return extent_.is_gap(x); });
    });
    return parts;
  }

  static double count(const std::vector<Part>& parts) {
    Index n = 0;
    for (const Part& part : parts) n += length(part.values);
    return real(n);
  }

  static const std::vector<double>* entries(const Part& part) { return &part.values; }
  static const std::vector<float>* entries(const std::vector<float>& x) { return &x; }

  template <class Parts, class Term>
  static double sum_over(const Parts& parts, const Term& term) {
    Vector sums(length(parts));
    parallel_for(length(parts), [&](Index p) {
      double sum = 0;
      for (const auto x : *entries(parts[p])) sum += term(x);
      sums[p] = sum;
    });
    return sums.sum();
  }

  /// Nearly the largest x between the two that passes, if the lower one does.
  template <class Test>
  static double bisect(double lower, double upper, double guess, const Test& passes) {
    for (double factor = 1.02; upper > 1.01 * lower; factor *= factor) {
      if (!(guess > lower && guess < upper)) guess = std::sqrt(lower) * std::sqrt(upper);
      if (passes(guess)) {
        lower = std::exchange(guess, guess * factor);
      } else {
        upper = std::exchange(guess, guess / factor);
      }
    }
    return lower;
  }

  Recipe centred(const Quantiser& quantiser) const {
    std::vector<double> some;
    for (const Part& part : samples_) {
      for (Index i = 0; i < length(part.values); i += 16) some.push_back(part.values[i]);
    }
    if (some.empty()) some.push_back(extent_.lowest);
    std::nth_element(some.begin(), some.begin() + length(some) / 2, some.end());
    Recipe recipe;
    recipe.quantiser = quantiser;
    recipe.origin = quantiser.to_integer(some[some.size() / 2]);
    // −0 comes before +0, and the extent does not tell them apart.
    const Word lowest = quantiser.to_integer(extent_.lowest == 0 ? -0.0 : extent_.lowest);
    const Word highest = quantiser.to_integer(extent_.highest == 0 ? 0.0 : extent_.highest);
    recipe.width = bit_length(std::max(recipe.origin - lowest, highest - recipe.origin));
    return recipe;
  }

  Trial attempt(const Recipe& recipe, const Coefficients& coefficients) const {
    Writer writer;
    ValueCoder coder(recipe);
    const std::vector<float> none;
    for (Index s = 0; s < length(samples_); ++s) {
      coder.code(writer, samples_[s], coefficients.empty() ? none : coefficients[s],
                 samples_.size() > 1);
    }
    return {recipe, writer.size_in_bits()};
  }

  Trial best_prediction(double bound) const {
    std::vector<Trial> trials;
    for (const Quantiser& quantiser : quantisers(bound, extent_, parts_, single_)) {
      Recipe recipe = centred(quantiser);
      for (const Method method : {Method::kriged, Method::averaged, Method::independent}) {
        recipe.method = method;
        if (recipe.width > 0 || method == Method::independent) trials.push_back({recipe});
      }
    }
    parallel_for(length(trials), [&](Index t) { trials[t] = attempt(trials[t].recipe, {}); });
    return *std::min_element(trials.begin(), trials.end(),
                             [](const Trial& a, const Trial& b) { return a.bits < b.bits; });
  }

  static Coefficients transform(const std::vector<Part>& parts, const Recipe& recipe) {
    Coefficients all(parts.size());
    parallel_for(length(parts), [&](Index p) { all[p] = samplet_coefficients(parts[p], recipe); });
    return all;
  }

  /// The longest step that keeps this share of the squared error; the basis is orthonormal.
  float step_within(double share, const Coefficients& coefficients, const Recipe& recipe) const {
    const double allowed = share * budget_ * square(recipe.quantiser.per_unit / scale_);
    return static_cast<float>(bisect(least_step, most_step, 1, [&](double step) {
      const auto per_step = static_cast<float>(1 / step);
      const auto error = [&](float c) {
        return square(c - step * static_cast<double>(quantised(c, per_step)));
      };
      return sum_over(coefficients, error) <= allowed;
    }));
  }

  /// With corrections any step will do; without them it follows from the budget.
  Trial try_samplets(Recipe recipe) const {
    const Coefficients coefficients = transform(samples_, recipe);
    if (!recipe.corrected) {
      recipe.step = step_within(count(samples_) / count(parts_), coefficients, recipe);
    }
    return attempt(recipe, coefficients);
  }

  /// Goes on up, or else down, while `moved(recipe, direction)` costs less.
  template <class Move>
  static Trial descend(Trial best, const Move& moved) {
    for (const int direction : {1, -1}) {
      const double start = best.bits;
      for (int moves = 0; moves < 6; ++moves) {
        const Trial trial = moved(best.recipe, direction);
        if (trial.bits >= 0.995 * best.bits) break;
        best = trial;
      }
      if (best.bits < start) break;
    }
    return best;
  }

  /// None if they cost more than the `rival`.
  std::optional<Recipe> best_samplets(double bound, double rival) const {
    const Index d = parts_[0].whole->cloud().dimension;
    const bool corrected = atol_ < infinity;
    const auto quantiser = widest_quantum(bound, extent_, single_);
    if (!quantiser || !offers_moments(d, least_moments) || count(samples_) == 0 ||
        extent_.lowest == extent_.highest) {
      return {};
    }
    Recipe recipe = centred(*quantiser);
    if (recipe.width > 36) return {};  // floats hold too few of those bits
    recipe.method = Method::samplets;
    recipe.corrected = corrected;
    recipe.moments = offers_moments(d, 3) ? 3 : 2;
    recipe.step = 0.6F;
    Trial best = try_samplets(recipe);
    if (best.bits > 1.12 * rival) return {};
    best = descend(best, [&](Recipe other, int direction) {
      other.moments += direction;
      return offers_moments(d, other.moments) ? try_samplets(other) : Trial{};
    });
    if (corrected) {
      const Coefficients coefficients = transform(samples_, best.recipe);
      best = descend(best, [&](Recipe other, int direction) {
        other.step *= direction > 0 ? 1.2F : 1 / 1.2F;
        return attempt(other, coefficients);
      });
    }
    return best.bits < rival ? std::optional(best.recipe) : std::nullopt;
  }

  std::optional<Bytes> with_samplets(Recipe recipe) const {
    const Coefficients coefficients = transform(parts_, recipe);
    if (recipe.corrected) return write(recipe, coefficients);
    for (const double share : {0.999, 0.9, 0.5}) {  // rounding adds to the error
      recipe.step = step_within(share, coefficients, recipe);
      if (auto bytes = write(recipe, coefficients)) return bytes;
    }
    return {};
  }

  /// None if the decoded values miss a bound.
  std::optional<Bytes> write(const Recipe& recipe, const Coefficients& coefficients) const {
    struct Written {
      Bytes bytes;
      Word checksum = 0;
      double error = 0;
      bool within = true;
    };
    std::vector<Written> written(parts_.size());
    const std::vector<float> none;
    parallel_for(length(parts_), [&](Index p) {
      const Part& part = parts_[p];
      Writer writer;
      code_gaps(writer, part);
      const std::vector<double> decoded =
          ValueCoder(recipe).code(writer, part, coefficients.empty() ? none : coefficients[p]);
      Written result{writer.finish()};
      part.for_each(decoded, [&](Index row, double x) { result.checksum += hashed(x, row); });
      for (Index i = 0; i < length(decoded); ++i) {
        result.within &= within(decoded[i], part.values[i], atol_);
        result.error += square((decoded[i] - part.values[i]) * scale_);
      }
      written[p] = std::move(result);
    });

    Bytes out;
    put_recipe(out, recipe);
    Word checksum = 0;
    double error = 0;
    for (const Written& part : written) {
      checksum += part.checksum;
      error += part.error;
      if (!part.within || !(error <= budget_)) return {};
      put_varying(out, part.bytes.size());
      out.insert(out.end(), part.bytes.begin(), part.bytes.end());
    }
    put_fixed(out, checksum, 8);
    return out;
  }

  Extent extent_;
  std::vector<Part> parts_;
  std::vector<Part> samples_;
  bool single_;
  double atol_;
  double scale_;              ///< keeps squares in range
  double budget_ = infinity;  ///< for the sum of the squared errors, on that scale
};

/// A value that came back as a named fill value would pass for a gap. So if any lies that close,
/// the errors get a bound, and the values within it go as gaps.
inline Bytes encode_column(const Patches& patches, const Patches& samples, const double* column,
                           Index n, Bounds bounds, bool single, const std::vector<double>& fills) {
  const NamedFills exact{fills};
  const ColumnEncoder plain(patches, samples, column, n, bounds, single, exact);
  if (fills.empty()) return plain.encode();
  const double usual = plain.bound_for_rounding();
  const NamedFills wide{fills, bounds.atol < infinity ? bounds.atol : 64 * usual};
  if (std::none_of(column, column + n,
                   [&](double x) { return wide.covers(x) && !exact.covers(x); }))
    return plain.encode();
  bounds.atol = std::min(bounds.atol, 2 * usual);
  Vector moved = Eigen::Map<const Vector>(column, n);
  // Gaps that are equal cost next to nothing, so those values move to one on each side of the fill
  // value. A budget of squared errors has no share for that.
  for (Index i = 0; i < n && bounds.rtol == infinity; ++i) {
    for (const double fill : fills) {
      if (!(std::abs(column[i] - fill) <= bounds.atol) || exact.covers(column[i])) continue;
      double beside = fill + std::copysign(0.75 * bounds.atol, column[i] - fill);
      if (single && std::abs(beside) <= FLT_MAX) beside = static_cast<float>(beside);
      const bool fits = std::abs(beside) <= (single ? FLT_MAX : DBL_MAX);
      if (fits && !exact.covers(beside) && within(beside, column[i], bounds.atol))
        moved[i] = beside;
    }
  }
  return ColumnEncoder(patches, samples, moved.data(), n, bounds, single, {fills, bounds.atol})
      .encode();
}

}  // namespace samplets::detail::codec

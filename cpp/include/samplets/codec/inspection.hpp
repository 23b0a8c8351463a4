#pragma once

// What the encoder learns of a column before it codes it: its fill values, its range, and the
// quantisers that keep a bound.

#include <optional>

#include "samplets/codec/part.hpp"

namespace samplets::detail::codec {

/// The fill values that the caller named. Values within the margin of one are gaps too.
struct NamedFills {
  std::vector<double> values;
  double margin = 0;

  bool covers(double x) const {
    bool covered = false;
    for (const double fill : values) covered |= std::abs(x - fill) <= margin;
    return covered;
  }
};

/// The values that are no gaps.
class Extent {
 public:
  /// A fill value is one of those named, or lies farther from all others than they spread.
  Extent(const double* column, Index n, NamedFills named) : named_(std::move(named)) {
    for (int round = 0;; ++round) {
      const Ends ends = find_ends(column, n);
      any_gaps = ends.any_gaps;
      lowest = -ends.low.first;
      highest = ends.high.first;
      if (lowest > highest) lowest = highest = 0;
      if (round == 4 || lowest == highest) return;
      const double inner = ends.high.second + ends.low.second;  // negative for two values
      const std::size_t known = fills_.size();
      const bool high = ends.high.stands_off(ends.high.second - lowest);
      const bool low = ends.low.stands_off(highest + ends.low.second);
      if (inner > 0 && ends.high.stands_off(inner) && ends.low.stands_off(inner) &&
          std::min(ends.high.lead(), ends.low.lead()) > 1e3 * inner) {
        fills_.insert(fills_.end(), {lowest, highest});
      } else if (high && (highest >= -lowest || !low)) {
        fills_.push_back(highest);
      } else if (low) {
        fills_.push_back(lowest);
      }
      if (fills_.size() == known) return;
    }
  }

  bool is_gap(double value) const {
    bool gap = !(std::abs(value) < infinity) || named_.covers(value);
    for (const double fill : fills_) gap |= value == fill;
    return gap;
  }

  double largest() const { return std::max(-lowest, highest); }

  double lowest = 0;
  double highest = 0;
  bool any_gaps = false;

 private:
  /// The two greatest values, and how often the first occurs.
  struct End {
    double first = -infinity;
    double second = -infinity;
    Index count = 0;

    void add(double x, Index repeats = 1) {
      if (x <= second) return;
      if (x > first) *this = {x, first, 0};
      if (x == first) count += repeats;
      if (x < first) second = x;
    }
    double lead() const { return first - second; }
    /// A single value must lie much farther off, since heavy tails have such.
    bool stands_off(double spread) const { return lead() > (count > 1 ? 1 : 1e3) * spread; }
  };

  struct Ends {
    End low;  ///< of the negatives
    End high;
    bool any_gaps = false;
  };

  Ends find_ends(const double* column, Index n) const {
    constexpr Index grain = Index{1} << 17;
    std::vector<Ends> parts(ceil_div(n, grain));
    parallel_ranges(n, grain, [&](Index begin, Index size) {
      Ends ends;
      for (const double* x = column + begin; x < column + begin + size; ++x) {
        if (is_gap(*x)) {
          ends.any_gaps = true;
        } else {
          ends.low.add(-*x);
          ends.high.add(*x);
        }
      }
      parts[begin / grain] = ends;
    });
    Ends all;
    for (const Ends& part : parts) {
      all.any_gaps |= part.any_gaps;
      for (const auto end : {&Ends::low, &Ends::high}) {
        (all.*end).add((part.*end).first, (part.*end).count);
        (all.*end).add((part.*end).second);
      }
    }
    return all;
  }

  NamedFills named_;
  std::vector<double> fills_;  ///< those that were found
};

template <class Test>
bool all_values(const std::vector<Part>& parts, const Test& test) {
  return std::all_of(parts.begin(), parts.end(), [&](const Part& part) {
    return std::all_of(part.values.begin(), part.values.end(), test);
  });
}

/// The coarsest power of `base` of which all values are multiples, if `per_unit` can be that small.
inline std::optional<Quantiser> common_unit(const std::vector<Part>& parts, bool single,
                                            double base, double most_per_unit) {
  Quantiser unit{Quantiser::Kind::multiples, single, 1};
  const auto fits = [&](double x) { return unit.to_value(unit.to_integer(x)) == x; };
  for (; unit.per_unit <= most_per_unit; unit.per_unit *= base) {
    if (all_values(parts, fits)) return unit;
  }
  return std::nullopt;
}

inline Quantiser own_bits(const std::vector<Part>& parts, bool single) {
  const auto is_float = [](double x) {
    return std::abs(x) <= FLT_MAX && static_cast<float>(x) == x;
  };
  const bool floats = single || all_values(parts, is_float);
  return {floats ? Quantiser::Kind::float_bits : Quantiser::Kind::double_bits, single};
}

/// Multiples of nearly twice the bound. There are none if rounding takes much of that.
inline std::optional<Quantiser> widest_quantum(double bound, const Extent& extent, bool single) {
  const double reach = extent.largest() + bound;
  const double rounding = (single ? 0x1p-24 * reach + 0x1p-149 : 0) + 0x1p-49 * reach;
  if (rounding > bound / 4 || bound < 1e-290 || reach > (single ? FLT_MAX : DBL_MAX) / 8) return {};
  return Quantiser{Quantiser::Kind::multiples, single, 0.5 / (bound - rounding)};
}

/// Those worth a trial; there is at least one.
inline std::vector<Quantiser> quantisers(double bound, const Extent& extent,
                                         const std::vector<Part>& parts, bool single) {
  if (extent.lowest == extent.highest) return {own_bits(parts, single)};
  const auto widest = widest_quantum(bound, extent, single);
  // Instruments record a few decimals. If those are coarser than the bound, nothing need be lost.
  double most_per_unit = std::min((single ? 0x1p23 : 0x1p50) / extent.largest(), 1e22);
  if (widest) most_per_unit = std::min(most_per_unit, widest->per_unit);
  auto unit = common_unit(parts, single, 10, most_per_unit);
  if (const auto binary = common_unit(parts, single, 2, unit ? unit->per_unit : most_per_unit)) {
    unit = binary;
  }
  if (unit && bound == 0 && !all_values(parts, [](double x) { return bits(x) != bits(-0.0); })) {
    unit->kind = Quantiser::Kind::signed_multiples;
  }
  if (widest) return {unit.value_or(*widest)};

  std::vector<Quantiser> found{own_bits(parts, single)};
  if (unit) found.push_back(*unit);
  if (bound > 1e-290 && extent.largest() / bound < 0x1p60) {
    // A multiple of a power of two has no more digits than the value, so it is not rounded again.
    const double quantum = std::ldexp(1.0, std::min(std::ilogb(bound) + 1, 1000));
    if (extent.largest() + quantum < (single ? FLT_MAX : DBL_MAX)) {
      found.push_back({Quantiser::Kind::multiples, single, 1 / quantum});
    }
  }
  return found;
}

}  // namespace samplets::detail::codec

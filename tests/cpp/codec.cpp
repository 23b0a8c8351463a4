// Round trips, and a seeded fuzz of the decoder. SAMPLETS_FUZZ_ROUNDS makes it longer.

#include "samplets/codec/column_encoder.hpp"
#include "testing.hpp"

namespace testing {
namespace {

namespace coding = detail::codec;

void range_coder_returns_its_symbols() {
  for (unsigned seed = 0; seed < 300; ++seed) {
    const auto run = [&](auto& coder) {
      std::mt19937_64 engine(seed);
      const double chance = std::array{0.0, 1e-3, 0.5, 0.999, 1.0}[seed % 5];
      coding::Bit model;
      coding::SizedNumbers<1> numbers;
      for (unsigned i = 0; i < (seed < 5 ? 50000 : seed / 5); ++i) {
        const bool one = static_cast<double>(engine() >> 11U) * 0x1p-53 < chance;
        if (coder.bit(model, one) != one) return false;
        const coding::Word z = engine() >> (1 + i % 63);
        if (seed % 2 == 1 && numbers.code(coder, z, i % 1000) != z) return false;
      }
      return coder.bit(model, chance < 0.5) == (chance < 0.5);  // the least likely end
    };
    coding::Writer writer;
    run(writer);
    const coding::Bytes bytes = writer.finish();
    coding::Reader reader({bytes.data(), detail::length(bytes)});
    check(run(reader), "the range coder's round trip");
  }
}

/// Smooth, rough, noisy, and with gaps.
Matrix columns_on(const Matrix& x) {
  Matrix values = field(x).replicate(1, 4);
  const Vector noise = uniform(x.rows(), 1, 7);
  values.col(1) += 0.02 * noise;
  values.col(2) = noise;
  values.col(3) = (noise.array() < 0.2).select(9.97e36, values.col(3));
  return values;
}

/// The CRC is made to match, so that the damage reaches the parser and the models.
coding::Bytes mutated(coding::Bytes bytes, std::mt19937& engine) {
  bytes.resize(bytes.size() - 4);
  for (auto edits = 1 + engine() % 3; edits > 0 && bytes.size() > 8; --edits) {
    const std::size_t reach = engine() % 2 == 0 ? 40 : bytes.size();
    const auto at = bytes.begin() + static_cast<Index>(engine() % std::min(reach, bytes.size()));
    const auto byte = static_cast<std::uint8_t>(engine());
    const auto kind = engine() % 8;
    if (kind < 3) *at ^= 1U << (byte % 8U);
    if (kind == 3) *at = byte;
    if (kind == 4) std::fill_n(at, std::min<Index>(byte / 8, bytes.end() - at), 255);
    if (kind == 5) std::fill_n(at, std::min<Index>(byte / 8, bytes.end() - at), 0);
    if (kind == 6) bytes.insert(at, byte);
    if (kind == 7) bytes.erase(at, byte < 128 ? at + 1 : bytes.end());
  }
  coding::seal(bytes);
  return bytes;
}

void damage_never_gives_other_numbers(const Matrix& x, int rounds) {
  const Codec codec(x);
  const Matrix values = columns_on(x);
  std::mt19937 engine(x.size());
  for (const double bound : {0.0, 1e-2, 1e-5}) {
    CodecOptions options;
    options.atol = bound;
    check((codec.decode(codec.encode(values, options)) - values).cwiseAbs().maxCoeff() <= bound,
          "atol");
    if (bound == 1e-5) options = {{}, 1e-3, {}, 0};
    for (Index j = 0; j < values.cols(); ++j) {
      const Eigen::VectorXf column = values.col(j).cast<float>();
      const coding::Bytes bytes =
          j % 2 == 0 ? codec.encode(values.col(j), options) : codec.encode(column, options);
      const Matrix intact = codec.decode(bytes);
      check_close(intact, values.col(j), 0.05, "a decoded column");
      for (int round = 0; round < rounds; ++round) {
        try {
          check(codec.decode(mutated(bytes, engine)) == intact, "harmless damage changes nothing");
        } catch (const std::invalid_argument& error) {
          check(std::strstr(error.what(), "stream") != nullptr, error.what());
        }
      }
    }
  }
}

}  // namespace

void test_codec() {
  range_coder_returns_its_symbols();
  const char* asked = std::getenv("SAMPLETS_FUZZ_ROUNDS");
  const int rounds = asked != nullptr ? std::stoi(asked) : 150;
  const Matrix grid = (5 * uniform(300, 3)).array().floor() / 5;
  const Matrix line = uniform(200, 1).replicate(1, 2);
  for (const Matrix& x : {uniform(500, 2), grid, line, uniform(1, 1), uniform(60, 25)}) {
    damage_never_gives_other_numbers(x, rounds);
  }
}

}  // namespace testing

// Decodes the codec's fixtures, which tests/support/saved_streams.py unpacks into streams.bin.

#include <fstream>

#include "testing.hpp"

namespace testing {
namespace {

/// Two counts, and then the entries by column.
template <class Dense>
Dense read_array(std::istream& in) {
  std::array<std::int64_t, 2> shape{};
  in.read(reinterpret_cast<char*>(shape.data()), sizeof(shape));
  Dense array(shape[0], shape[1]);
  in.read(reinterpret_cast<char*>(array.data()), array.size() * Index{sizeof(array(0))});
  return array;
}

}  // namespace

void test_streams() {
  std::ifstream in("streams.bin", std::ios::binary);
  int count = 0;
  for (; in.peek() != EOF; ++count) {
    const Codec codec(read_array<Matrix>(in));
    const auto bytes = read_array<Eigen::Matrix<std::uint8_t, Eigen::Dynamic, Eigen::Dynamic>>(in);
    const Eigen::ArrayXXd expected = read_array<Matrix>(in);
    const Eigen::ArrayXXd found = codec.decode(bytes.data(), bytes.size());
    check((found == expected || (found.isNaN() && expected.isNaN())).all(),
          detail::message("stream ", count, " keeps every bit"));
  }
  check(count > 40, "all streams were read");
}

}  // namespace testing

#include <iostream>

#include "testing.hpp"

int main(int count, char** arguments) try {
  const std::map<std::string, void (*)()> groups{{"analysis", testing::test_analysis},
                                                 {"inner_loops", testing::test_inner_loops},
                                                 {"kriging", testing::test_kriging},
                                                 {"lattice", testing::test_lattice},
                                                 {"matrices", testing::test_matrices},
                                                 {"models", testing::test_models},
                                                 {"robustness", testing::test_robustness},
                                                 {"codec", testing::test_codec},
                                                 {"draws", testing::test_draws},
                                                 {"surfaces", testing::test_surfaces},
                                                 {"host", testing::test_host},
                                                 {"pursuit", testing::test_pursuit},
                                                 {"streams", testing::test_streams}};
  testing::check(count == 2 && groups.count(arguments[1]) == 1, "one group is named");
  samplets::set_num_threads(3);
  groups.at(arguments[1])();
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}

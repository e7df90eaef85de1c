#include <cstdlib>
#include <iostream>

#define CATCH_CONFIG_RUNNER
#include "tests/support/catch.hpp"

int main(int argc, char** argv) {
  constexpr int kSkipped = 77;  // SKIP_RETURN_CODE in tests/CMakeLists.txt.
  const int failures = Catch::Session().run(argc, argv);
  for (const std::string& line : ringkv::test::skipped) std::cout << "SKIPPED: " << line << '\n';
  if (failures != 0) return EXIT_FAILURE;
  return ringkv::test::skipped.empty() ? EXIT_SUCCESS : kSkipped;
}

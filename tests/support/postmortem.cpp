#include "tests/support/postmortem.hpp"

#include <iostream>
#include <vector>

#define CATCH_CONFIG_EXTERNAL_INTERFACES
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

#if CATCH_VERSION_MAJOR >= 3
using Listener = Catch::EventListenerBase;
#else
using Listener = Catch::TestEventListenerBase;
#endif

std::vector<std::string> kept;

struct Postmortem : Listener {
  using Listener::Listener;

  void sectionEnded(const Catch::SectionStats& stats) override {
    if (stats.assertions.failed > 0) {
      for (const std::string& text : kept) std::cout << text << std::endl;
    }
    kept.clear();
    Listener::sectionEnded(stats);
  }
};

}  // namespace

CATCH_REGISTER_LISTENER(Postmortem)

void show_on_failure(std::string text) { kept.push_back(std::move(text)); }

void report_failure(const std::string& text) { FAIL_CHECK(text); }

}  // namespace ringkv::test

#pragma once

#include <string>

namespace ringkv::test {

// Keeps `text` until the current test case or section ends, and prints it if that has failed.
void show_on_failure(std::string text);

// Fails the current test without throwing, so a destructor may call it.
void report_failure(const std::string& text);

}  // namespace ringkv::test

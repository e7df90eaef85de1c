#pragma once

#include <functional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "node/redis/writer.hpp"
#include "ringkv/operation.hpp"
#include "ringkv/result.hpp"

namespace ringkv::redis {

struct Step {
  std::string key;
  Operation operation;
};

// One for each step.
using Outcomes = std::span<const Outcome>;

// A parsed command: what to ask of the store, and how to word the answer.
struct Plan {
  using Render = std::function<void(Writer&, Outcomes)>;
  std::vector<Step> steps;
  Render render;

  static Plan on_key(std::string key, Operation operation, Render render);
  // These two leave the store alone.
  static Plan status(const char* text);
  static Plan error(std::string text);
};

// The error reply for a failure of the store. `partly_applied` says that other steps of the command took effect.
[[nodiscard]] std::string error_reply(const Error& error, bool partly_applied = false);

}  // namespace ringkv::redis

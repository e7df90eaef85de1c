#include "node/redis/plan.hpp"

namespace ringkv::redis {

Plan Plan::on_key(std::string key, Operation operation, Render render) {
  Plan plan{.render = std::move(render)};
  plan.steps.push_back({std::move(key), std::move(operation)});
  return plan;
}

Plan Plan::status(const char* text) {
  return {.render = [text](Writer& out, Outcomes) { out.status(text); }};
}

Plan Plan::error(std::string text) {
  return {.render = [text = std::move(text)](Writer& out, Outcomes) { out.error(text); }};
}

std::string error_reply(const Error& error, bool partly_applied) {
  // Cluster clients resend after TRYAGAIN, so it must mean that nothing was changed.
  if (partly_applied || error.cause == Cause::kUnknown) return "UNKNOWN the outcome is unknown: " + error.message;
  if (error.cause == Cause::kUnavailable) return "TRYAGAIN not applied: " + error.message;
  return "ERR " + error.message;
}

}  // namespace ringkv::redis

#pragma once

#include <map>

#include "node/data/scripts/host.hpp"

namespace ringkv::test {

// A ScriptHost that keeps its scripts in a map.
class MemoryScripts : public data::ScriptHost {
 public:
  [[nodiscard]] data::ScriptLimits limits() const override { return settings; }
  data::RunningScripts& running() override { return running_; }
  Result<data::Bytes> find(const std::string& sha1) override { return texts_.contains(sha1) ? texts_[sha1] : nullptr; }
  void note_run(const std::string& sha1, const std::string& text) override {
    if (!texts_.contains(sha1)) std::ignore = store(sha1, text);
  }
  Status store(const std::string& sha1, const std::string& text) override {
    texts_[sha1] = std::make_shared<const std::string>(text);
    return Status::ok();
  }
  Status forget_all() override {
    texts_.clear();
    return Status::ok();
  }
  Result<bool> kill_slow() override {
    for (data::RunningScript& script : running_) script.killed = true;
    return !running_.empty();
  }

  data::ScriptLimits settings;

 private:
  data::RunningScripts running_;
  std::map<std::string, data::Bytes> texts_;
};

}  // namespace ringkv::test

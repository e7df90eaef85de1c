#pragma once

#include <algorithm>
#include <map>

#include "common/commands/function_records.hpp"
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
  Result<bool> kill_slow(data::ScriptKind kind) override {
    for (data::RunningScript& script : running_) script.killed |= script.kind == kind;
    return std::ranges::any_of(running_, &data::RunningScript::killed);
  }
  Result<data::RunningFunction> longest_function() override { return data::RunningFunction(); }

  data::Key& read_record(data::Transaction& transaction, std::string_view name) override {
    return transaction.open(kDatabases, name);
  }
  void lock_records(std::span<const std::string> /*names*/) override {}
  const std::string& nearest_stamp() override { return data::stamp_keys().front(); }
  std::shared_ptr<const data::Catalogue>& cached_catalogue() override { return catalogue_; }

  data::ScriptLimits settings;

 private:
  data::RunningScripts running_;
  std::map<std::string, data::Bytes> texts_;
  std::shared_ptr<const data::Catalogue> catalogue_;
};

}  // namespace ringkv::test

#pragma once

#include <map>
#include <string>
#include <utility>

#include "node/data/command.hpp"
#include "tests/data/memory_scripts.hpp"

namespace ringkv::test {

// A Source that keeps its records in maps, and counts what is read and written.
class MemoryStore : public data::Source {
 public:
  struct Record {
    data::Head head;
    std::map<data::PageId, data::Bytes> pages;
  };

  struct Raised {
    data::Event kind = data::Event::kGeneric;
    std::string name;
    Database database = 0;
    std::string key;
  };

  // What a transaction did to a key, or with no commands that it flushed the database.
  struct Changed {
    Database database = 0;
    std::string key, commands;
  };

  data::Head read_head(Database database, const std::string& name) override;
  data::Bytes read_page(const data::Key& key, data::PageId page) override;
  void breathe() override { ++breaths; }
  [[nodiscard]] WallTime now() const override { return time; }
  [[nodiscard]] Instant clock() const override;
  Random& random() override { return random_; }
  [[nodiscard]] bool is_past_gate() const override { return past_gate; }
  void note_event(const data::Key& key, data::Event kind, std::string_view event) override;
  data::ScriptHost* scripts() override { return &script_host; }
  std::int64_t count_keys(Database database) override;
  data::KeyListing list_keys(Database database, std::uint64_t from, std::string_view prefix,
                             std::size_t limit) override;
  void lock_for_flush(data::Databases /*databases*/) override {}
  [[nodiscard]] std::uint64_t offset_of(const std::string& name) const override;

  // Keeps what the transaction wrote, and makes it as new.
  void commit(data::Transaction& transaction);
  // Runs one command as a request, and returns its reply in RESP2. An interruption is an error reply.
  std::string call(const data::Args& args, Database database = 0);

  std::map<std::pair<Database, std::string>, Record> records;  // A deleted key stays, for its revision.
  bool keeps_events = false;
  std::vector<Raised> events;
  std::vector<Changed> changes;  // Of the transactions that record theirs.
  MemoryScripts script_host;
  WallTime time{std::chrono::seconds(1000)};
  std::size_t pages_read = 0, pages_written = 0, breaths = 0;
  bool past_gate = true;

 private:
  Random random_{1};
};

// Split at spaces.
[[nodiscard]] data::Args words_of(const std::string& line);

}  // namespace ringkv::test

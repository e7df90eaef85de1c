#include "client/kvctl/archive/restoration.hpp"

#include "client/kvctl/cli/progress.hpp"
#include "client/kvctl/commands/transfer.hpp"
#include "client/kvctl/formats/snapshot_rows.hpp"
#include "client/kvctl/formats/times.hpp"
#include "client/kvctl/import/replayer.hpp"
#include "client/kvctl/import/statements.hpp"
#include "client/library/command_keys.hpp"
#include "common/commands/table.hpp"
#include "common/wire/changes.hpp"

namespace ringkv::kvctl {
namespace {

// A backup without the databases that were flushed later.
class LastingRows final : public RowSource {
 public:
  LastingRows(Input& input, std::span<const std::uint64_t> last_flush) : backup(input), last_flush_(last_flush) {}

  Status read(const TakeRow& take) override {
    return backup.read([&](Row row) {
      return row.database < kDatabases && last_flush_[row.database] > 0 ? Status::ok() : take(std::move(row));
    });
  }
  [[nodiscard]] std::optional<double> fraction_read() const override { return backup.fraction_read(); }

  BackupSource backup;

 private:
  std::span<const std::uint64_t> last_flush_;
};

// Redis takes larger payloads and offsets than ringkv, so those go in as the parts of a backup do.
Status translate_change(Database database, CommandWords words, const std::function<Status(Replay)>& take) {
  if (!data::look_up(words)) return invalid("this kvctl does not know the change {}", quote(words[0]));
  const TakeRow take_row = [&](Row row) {
    for (CommandWords& command : commands_to_load(std::move(row))) {
      if (Status taken = take({database, std::move(command)}); !taken) return taken;
    }
    return Status::ok();
  };
  if (words[0] == "RESTORE") return read_payload_rows(words[3], database, words[1], take_row);
  if (std::uint64_t at = 0;
      words[0] == "SETRANGE" && parse_number(words[2], at) && at + words[3].size() > kMaxValueBytes)
    return take_row({.key = words[1], .value = std::move(words[3]), .part = 2, .more = true, .offset = at});
  Replay replay{database, std::move(words)};
  if (replay.words[0] == "FUNCTION") allow_for_repeats(replay);
  return take(std::move(replay));
}

}  // namespace

WallTime Restoration::time() const { return time_of_cut(end_.cut); }

Status Restoration::check(std::optional<WallTime> until) {
  Status status = choose_generation(until);
  if (status) status = choose_cut(until);
  if (status) status = check_changes();
  return status ? check_backup() : status;
}

Status Restoration::choose_generation(std::optional<WallTime> until) {
  if (index_.generations.empty()) return invalid("the archive {} has no whole backup yet", index_.directory);
  for (auto each = index_.generations.rbegin(); each != index_.generations.rend(); ++each) {
    generation_ = *each;
    if (!until || time_of_cut(each->first_cut) <= *until) return Status::ok();
  }
  return invalid("the archive begins at {}, which is after {}", spell_moment(time_of_cut(generation_.first_cut)),
                 spell_moment(until.value_or(WallTime())));
}

Status Restoration::choose_cut(std::optional<WallTime> until) {
  end_ = generation_.start();
  const auto may_go_on = [&] { return end_.bytes < generation_.change_bytes && (!until || time() < *until); };
  const auto with_advice = [&](const Error& error) {
    if (!check_interrupt()) return error;
    return invalid("{}; --until {} restores the last cut before that", error.message, spell_moment(time()));
  };
  if (!may_go_on()) return Status::ok();
  Result<Input> input = Input::open(index_.changes_path(generation_));
  if (!input) return with_advice(input.error());
  Progress progress;
  for (ChangeFileReader reader(*input, end_); may_go_on(); end_ = reader.last_cut()) {
    if (progress.due()) progress.show("looking for the cut", input->fraction_read());
    if (const Status whole = reader.next_cut(); !whole) return with_advice(whole.error());
    if (until && time_of_cut(reader.last_cut().cut) > *until) break;
  }
  return Status::ok();
}

Status Restoration::read_changes(std::string_view activity, const ChangeFileReader::TakeChange& take) {
  if (end_.bytes == 0) return Status::ok();
  Result<Input> input = Input::open(index_.changes_path(generation_));
  if (!input) return input.error();
  ChangeFileReader reader(*input, generation_.start());
  Progress progress;
  std::uint64_t count = 0;
  const ChangeFileReader::TakeChange counting = [&](Database database, CommandWords words) {
    if (progress.due()) {
      progress.show(fmt::format("{} {}", activity, count_of(count, "change")),
                    static_cast<double>(reader.last_cut().bytes) / static_cast<double>(end_.bytes));
    }
    ++count;
    const Status going = check_interrupt();
    return going ? take(database, std::move(words)) : going;
  };
  while (reader.last_cut().bytes < end_.bytes) {
    if (Status read = reader.next_cut(counting); !read) return read;
  }
  if (reader.last_cut().checksum == end_.checksum) return Status::ok();
  return invalid("{} has been rewritten meanwhile", input->name());
}

Status Restoration::read_lasting_changes(std::string_view activity, const ChangeFileReader::TakeChange& take) {
  std::uint64_t number = 0;
  return read_changes(activity, [&](Database database, CommandWords words) {
    const bool lasts = ++number > last_flush_[database] || words[0] == "FUNCTION";
    return lasts ? take(database, std::move(words)) : Status::ok();
  });
}

Status Restoration::check_changes() {
  return read_changes("checking", [this](Database database, CommandWords words) {
    ++changes_;
    if (words[0] == "FLUSHALL") last_flush_.fill(changes_);
    if (words[0] == "FLUSHDB") last_flush_[database] = changes_;
    return translate_change(database, std::move(words), [](const Replay& /*checked*/) { return Status::ok(); });
  });
}

Status Restoration::check_backup() {
  Result<Input> input = Input::open(index_.backup_path(generation_));
  if (!input) return input.error();
  LastingRows rows(*input, last_flush_);
  const Result<RowCount> count = check_rows(session_, rows);
  if (!count) return count.error();
  keys_ = count->live + count->expired;
  settings_ = rows.backup.settings();
  return index_.check_backup_is_own(generation_);
}

Status Restoration::write(const std::function<Result<bool>()>& make_room) {
  if (const Status paused = changes_ > 0 ? pause_.begin() : Status::ok(); !paused)
    return nothing_went_in(paused.error(), "key");
  const Result<bool> has_keys = make_room();
  if (!has_keys) {
    std::ignore = pause_.end();  // It would lapse by itself.
    return has_keys.error();
  }
  Status status = *has_keys ? erase_changed_keys() : Status::ok();
  if (status) status = load_backup();
  if (status) status = replay_changes();
  const Status resumed = pause_.end();
  if (status && resumed) return status;
  const Error& error = status ? resumed.error() : status.error();
  return Error{Cause::kUnknown, error.message + "; --overwrite finishes the restore"};
}

Status Restoration::erase_changed_keys() {
  Loader loader(session_.loop(), session_.router());
  const Status fed = read_lasting_changes("making room for", [&](Database database, const CommandWords& words) {
    const std::string* key = first_key(words);
    const Status paused = pause_.insist();
    return paused && key != nullptr ? loader.erase(database, *key) : paused;
  });
  const Result<RowCount> erased = finish_loading(loader, fed, "key", "were deleted to make room");
  return erased ? Status::ok() : erased.error();
}

Status Restoration::load_backup() {
  Result<Input> input = Input::open(index_.backup_path(generation_));
  if (!input) return input.error();
  LastingRows rows(*input, last_flush_);
  Loader loader(session_.loop(), session_.router());
  const Result<RowCount> count = load(session_, rows, loader, "key", [this] { return pause_.insist(); });
  return count ? Status::ok() : count.error();
}

Status Restoration::replay_changes() {
  Replayer replayer;
  const auto run = [&] {
    const Status paused = pause_.insist();
    return paused ? replayer.run(commit_to(session_)) : paused;
  };
  const Status status = read_lasting_changes("replaying", [&](Database database, CommandWords words) {
    return translate_change(database, std::move(words), [&](Replay replay) {
      replayer.add(std::move(replay));
      return replayer.is_full() ? run() : Status::ok();
    });
  });
  return status ? run() : status;
}

}  // namespace ringkv::kvctl

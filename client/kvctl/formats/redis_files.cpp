#include "client/kvctl/formats/redis_files.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <map>

#include "client/kvctl/cli/arguments.hpp"
#include "common/base/quoting.hpp"

namespace ringkv::kvctl {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMaxManifestBytes = kMiB;

// What a directory may hold, in the order in which Redis prefers them.
enum class Rank : std::uint8_t { kManifest, kManifestBelow, kCommands, kSnapshot };
using Candidates = std::map<Rank, std::set<std::string>>;

Result<std::pair<Input, RedisFile>> open_file(const std::string& path) {
  Result<Input> input = Input::open(path);
  const Result<RedisFile> kind = input ? recognise_redis_file(*input) : input.error();
  if (!kind) return kind.error();
  return std::pair(std::move(*input), *kind);
}

bool is_named_as_part(std::string_view name) {
  return name.ends_with(".incr.aof") || name.ends_with(".base.aof") || name.ends_with(".base.rdb");
}

Status find_candidates(const fs::path& directory, bool is_below, Candidates& found) {
  std::error_code failure, ignored;
  for (fs::directory_iterator at(directory, failure); !failure && at != fs::directory_iterator();
       at.increment(failure)) {
    const fs::path& path = at->path();
    if (!is_below && at->is_directory(ignored)) std::ignore = find_candidates(path, true, found);  // As lost+found.
    if (!at->is_regular_file(ignored) || path.filename().string().starts_with("temp-")) continue;
    const auto file = open_file(path);
    if (!file) return file.error();
    if (file->second == RedisFile::kManifest) found[is_below ? Rank::kManifestBelow : Rank::kManifest].insert(path);
    if (file->second == RedisFile::kManifest || file->second == RedisFile::kNone || is_below) continue;
    // Only its name tells a log that begins with a snapshot from a snapshot.
    found[file->second == RedisFile::kCommands || path.extension() == ".aof" ? Rank::kCommands : Rank::kSnapshot]
        .insert(path);
  }
  return failure ? invalid("cannot read {}: {}", directory.string(), failure.message()) : Status::ok();
}

}  // namespace

Result<RedisFiles> RedisFiles::open(Input input, RedisFile kind, const SnapshotOptions& options) {
  RedisFiles files(options);
  const std::string name = input.name();
  const Status added = input.directory() ? files.add_directory(name) : files.add(std::move(input), kind);
  if (!added) return added.error();
  if (is_named_as_part(name)) {
    files.notes_.push_back(name + " is only one part of an append-only file; its directory has them all");
  }
  return files;
}

Status RedisFiles::add(Input input, RedisFile kind) {
  if (kind == RedisFile::kManifest) return add_listed(input);
  // A pipe is read to its end now, so that every reading is of a file.
  if (!input.repeatable()) {
    if (Status kept = input.keep_for_rewind(); !kept) return kept;
    for (Result<bool> more = true; *more;) {
      std::string bytes;
      more = input.read(bytes);
      if (!more) return more.error();
    }
  }
  files_.push_back({std::move(input), kind == RedisFile::kSnapshot});
  return Status::ok();
}

// Each line is names and values, as in "file appendonly.aof.1.base.rdb seq 1 type b".
Status RedisFiles::add_listed(Input& manifest) {
  if (!manifest.repeatable())
    return invalid("{} is a manifest, which only names other files; give their directory", manifest.name());
  const Result<std::string> text = manifest.read_all(kMaxManifestBytes);
  if (!text) return text.error();
  if (!text->ends_with('\n')) return invalid("{}, offset {}: it is cut short", manifest.name(), text->size());
  std::vector<std::string> names;
  for (const std::string& line : split(*text, '\n')) {
    if (line.empty() || line.starts_with('#')) continue;
    const std::vector<std::string> words = split_quoted(line).value_or(std::vector<std::string>());
    std::map<std::string, std::string> values;
    for (std::size_t i = 0; i + 1 < words.size(); i += 2) values[words[i]] = words[i + 1];
    const std::string &name = values["file"], &type = values["type"];
    if (name.empty() || name.find('/') != std::string::npos || (type != "b" && type != "i" && type != "h")) {
      return invalid("{}: the line {} is malformed", manifest.name(), quote(line));
    }
    if (type != "h") names.insert(type == "b" ? names.begin() : names.end(), name);  // History is no longer needed.
  }
  if (names.empty()) return invalid("{} names no file", manifest.name());
  for (const std::string& name : names) {
    auto file = open_file(fs::absolute(manifest.name()).parent_path() / name);
    if (!file) return file.error();
    files_.push_back(
        {std::move(file->first), files_.empty() && (file->second == RedisFile::kSnapshot || name.ends_with(".rdb"))});
  }
  return Status::ok();
}

Status RedisFiles::add_directory(const std::string& path) {
  Candidates found;
  if (Status listed = find_candidates(path, false, found); !listed) return listed;
  if (found.empty()) return invalid("{} is a directory, with no snapshot or append-only file of Redis's", path);
  const auto& [rank, best] = *found.begin();
  if (std::ranges::any_of(best, is_named_as_part)) {
    return invalid("{} has parts of an append-only file, but their manifest is missing or damaged", path);
  }
  if (best.size() > 1) return invalid("{} has several of Redis's files; give one of {}", path, fmt::join(best, ", "));
  if (rank != Rank::kManifest && rank != Rank::kSnapshot && found.contains(Rank::kSnapshot)) {
    notes_.push_back(fmt::format("took {}, as Redis does with appendonly on, and not {}", *best.begin(),
                                 *found[Rank::kSnapshot].begin()));
  }
  auto file = open_file(*best.begin());
  return file ? add(std::move(file->first), file->second) : file.error();
}

Result<rdb::ByteReader::ReadMore> RedisFiles::begin_reading(std::size_t index, std::uint64_t offset) {
  reading_ = index;
  Input& input = files_[index].input;
  if (const Status rewound = input.rewind(offset); !rewound) return rewound.error();
  return rdb::ByteReader::ReadMore([&input](std::string& bytes) { return input.read(bytes); });
}

Status RedisFiles::read(const TakeRow& take) {
  File& file = files_.front();
  if (!file.has_snapshot) return Status::ok();
  const Result<rdb::ByteReader::ReadMore> bytes = begin_reading(0, 0);
  if (!bytes) return bytes.error();
  rdb::ByteReader in(*bytes);
  remarks_ = {};
  bool was_taken = true;
  const auto hand_over = [&](Row row) {
    Status taken = take(std::move(row));
    was_taken = static_cast<bool>(taken);
    return taken;
  };
  Status status = read_snapshot_rows(in, options_, hand_over, remarks_);
  file.commands_at = in.offset();
  if (status || !was_taken || status.error().cause != Cause::kInvalid) return status;
  return invalid("{}, {}", file.input.name(), status.error().message);
}

Status RedisFiles::read_commands(const TakeCommand& take) {
  for (std::size_t index = 0; index < files_.size(); ++index) {
    File& file = files_[index];
    const Result<rdb::ByteReader::ReadMore> bytes = begin_reading(index, file.commands_at);
    if (!bytes) return bytes.error();
    rdb::ByteReader in(*bytes, file.commands_at);
    for (CommandLog log(in, {options_.databases});;) {
      const std::uint64_t start = in.offset();
      Result<std::optional<Replay>> next = log.next();
      if (next && *next && (*next)->needs_copy) {
        next = invalid("offset {}: ringkv cannot replay {}; have Redis rewrite the file, with BGREWRITEAOF", start,
                       quote((*next)->words[0]));
      }
      if (!next && next.error().cause != Cause::kInvalid) return next.error();
      if (!next) return invalid("{}, {}", file.input.name(), next.error().message);
      if (!*next) break;
      if ((*next)->words.empty()) continue;
      if (Status taken = take(std::move(**next)); !taken) return taken;
    }
  }
  return Status::ok();
}

std::vector<std::string> RedisFiles::notes() const {
  std::vector<std::string> notes = notes_;
  if (remarks_.oversized > 0)
    notes.push_back("skipped " + count_of(remarks_.oversized, "key") + " over the size limits");
  if (!remarks_.modules.empty()) {
    notes.push_back(fmt::format("left out what modules saved beside the keys: {}", fmt::join(remarks_.modules, ", ")));
  }
  return notes;
}

}  // namespace ringkv::kvctl

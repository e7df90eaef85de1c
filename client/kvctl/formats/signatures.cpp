#include "client/kvctl/formats/signatures.hpp"

#include <algorithm>
#include <array>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/pattern.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::size_t kSignatureBytes = 512;
constexpr std::string_view kImportIt = "kvctl import reads it, given no option that is meant for text";

struct Signature {
  Pattern start;
  std::string_view what, advice;
  RedisFile redis_file = RedisFile::kNone;
};

const Signature* signature_of(const std::string& bytes) {
  static const std::array<Signature, 8> signatures{{
      {Pattern("^(REDIS[0-9]{4}|VALKEY[0-9]{3})([^[:print:][:space:]]|$)"
               // One that is cut short in its signature, or altered in or just after that.
               "|^(REDIS[0-9]{0,3}|VALKEY[0-9]{0,2})$|^.{9}\xfa.(redis|valkey)-ver|^REDIS[0-9]{4}.\tredis-ver"),
       "a Redis dump (RDB), or an append-only file (AOF) that begins with one", kImportIt, RedisFile::kSnapshot},
      {Pattern("^(#[^\n]*\n)*[*][0-9]+\r?\n[$][0-9]|^#TS:[0-9]+\r\n"), "a Redis append-only file (AOF)", kImportIt,
       RedisFile::kCommands},
      {Pattern("^(#[^\n]*\n)*file [^\n]+ seq [0-9]+ type [bhi]"), "the manifest of a Redis append-only file (AOF)",
       kImportIt, RedisFile::kManifest},
      {Pattern("^ringkv backup\n"), "a backup of ringkv", "kvctl restore reads it"},
      {Pattern("^PK\x03\x04"), "a workbook or a zip archive", "save it as CSV"},
      {Pattern("^\xd0\xcf\x11\xe0"), "an Excel workbook", "save it as CSV"},
      {Pattern("^\x1f\x8b"), "compressed with gzip", "decompress it first"},
      {Pattern("^[\x28]\xb5\x2f\xfd"), "compressed with Zstandard", "decompress it first"},
  }};
  const std::string start = bytes.substr(0, kSignatureBytes);
  const auto found = std::ranges::find_if(signatures, [&](const Signature& s) { return s.start.found_in(start); });
  return found == signatures.end() ? nullptr : &*found;
}

// No more than it must, since a pipe may be slow to bring its second line.
Result<std::string> read_start(Input& input) {
  std::string bytes;
  while (bytes.size() < kSignatureBytes) {
    const bool may_be_redis = bytes.starts_with('*') || bytes.starts_with('#');
    if (!may_be_redis && bytes.find_first_of("\r\n") != std::string::npos) break;
    const Result<bool> more = input.read(bytes);
    if (!more) return more.error();
    if (!*more) break;
  }
  return bytes;
}

}  // namespace

Result<RedisFile> recognise_redis_file(Input& input) {
  Result<std::string> start = read_start(input);
  if (!start) return start.error();
  const Signature* signature = signature_of(*start);
  // Too little may be left of a snapshot to know it by.
  const bool is_stump = input.name().ends_with(".rdb") && std::string_view("REDIS").starts_with(*start);
  input.unread(std::move(*start));
  if (is_stump) return RedisFile::kSnapshot;
  return signature == nullptr ? RedisFile::kNone : signature->redis_file;
}

Result<std::string> refuse_foreign_input(Input& input) {
  if (input.directory()) return invalid("{} is no file; if it is a directory of Redis, {}", input.name(), kImportIt);
  Result<std::string> start = read_start(input);
  const Signature* signature = start ? signature_of(*start) : nullptr;
  if (signature == nullptr) return start;
  return invalid("{}: this is not rows of text, but {}; {}", input.name(), signature->what, signature->advice);
}

}  // namespace ringkv::kvctl

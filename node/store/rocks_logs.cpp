#include "node/store/rocks_logs.hpp"

#include <rocksdb/env.h>

#include <bit>
#include <boost/crc.hpp>

#include "common/base/bytes.hpp"
#include "node/store/rocks_status.hpp"

namespace ringkv {
namespace {

// A log is a sequence of blocks. A record is cut into fragments at their ends, each with a checksum, length and type.
constexpr std::size_t kLogBlock = 32 * 1024, kFragmentHeader = 4 + 2 + 1, kSector = 512;
enum FragmentType : char { kOnlyFragment = 1, kFirstFragment, kMiddleFragment, kLastFragment };
constexpr std::uint64_t kDeletedFileTag = 6, kColumnFamilyTag = 200;

std::uint32_t fragment_checksum(std::string_view type_and_payload) {
  boost::crc_optimal<32, 0x1EDC6F41, ~0U, ~0U, true, true> crc32c;
  crc32c.process_bytes(type_and_payload.data(), type_and_payload.size());
  return std::rotr(static_cast<std::uint32_t>(crc32c.checksum()), 15) + 0xa282ead8;
}

std::uint32_t little_endian(std::string_view bytes) {
  std::uint32_t number = 0;
  for (std::size_t i = bytes.size(); i-- > 0;) number = number << 8 | static_cast<unsigned char>(bytes[i]);
  return number;
}

std::size_t fragment_end(std::string_view log, std::size_t at) {
  return at + kFragmentHeader + little_endian(log.substr(at + 4, 2));
}

bool is_fragment(std::string_view log, std::size_t at) {
  const std::size_t end = fragment_end(log, at), type_at = at + kFragmentHeader - 1;
  if (log[type_at] == 0 || end > log.size() || (end - 1) / kLogBlock != at / kLogBlock) return false;
  return fragment_checksum(log.substr(type_at, end - type_at)) == little_endian(log.substr(at, 4));
}

void append_fragments(std::string& out, std::uint64_t file_bytes, std::string_view record) {
  for (bool first = true; !record.empty(); first = false) {
    std::size_t left = kLogBlock - (file_bytes + out.size()) % kLogBlock;
    if (left < kFragmentHeader) out.append(std::exchange(left, kLogBlock), '\0');
    const std::string_view payload = record.substr(0, left - kFragmentHeader);
    record.remove_prefix(payload.size());
    std::string body(
        1, record.empty() ? (first ? kOnlyFragment : kLastFragment) : (first ? kFirstFragment : kMiddleFragment));
    body += payload;
    const std::uint64_t header = fragment_checksum(body) | std::uint64_t{payload.size()} << 32;
    for (std::size_t i = 0; i < kFragmentHeader - 1; ++i) out += static_cast<char>(header >> 8 * i);
    out += body;
  }
}

}  // namespace

LogEnd examine_log(std::string_view log) {
  std::size_t bad = 0;
  for (;; bad = fragment_end(log, bad)) {
    if (const std::size_t left = kLogBlock - bad % kLogBlock; left < kFragmentHeader) bad += left;
    if (bad + kFragmentHeader > log.size()) return LogEnd::kWhole;
    if (!is_fragment(log, bad)) break;
  }
  // Each record is synced before the next is begun.
  for (std::size_t later = bad + 1; later + kFragmentHeader <= log.size(); ++later) {
    const char type = log[later + kFragmentHeader - 1];
    if ((type == kOnlyFragment || type == kFirstFragment) && is_fragment(log, later)) return LogEnd::kDamaged;
  }
  if (fragment_end(log, bad) > log.size()) return LogEnd::kWhole;
  for (std::size_t from = bad; from < fragment_end(log, bad); from += kSector - from % kSector) {
    if (log.substr(from, kSector - from % kSector).find_first_not_of('\0') == std::string_view::npos)
      return LogEnd::kTorn;
  }
  return LogEnd::kDamaged;
}

Status drop_table(rocksdb::Env& env, const std::string& directory, std::uint32_t family, int level,
                  std::uint64_t file) {
  std::string edit;
  for (const std::uint64_t number :
       {kDeletedFileTag, static_cast<std::uint64_t>(level), file, kColumnFamilyTag, std::uint64_t{family}}) {
    append_varint(edit, number);
  }
  std::string current, fragments;
  rocksdb::Status status = rocksdb::ReadFileToString(&env, directory + "/CURRENT", &current);
  const std::string manifest = directory + "/" + current.substr(0, current.find('\n'));
  std::uint64_t bytes = 0;
  if (status.ok()) status = env.GetFileSize(manifest, &bytes);
  append_fragments(fragments, bytes, edit);
  rocksdb::EnvOptions options;
  options.use_mmap_writes = options.allow_fallocate = false;
  std::unique_ptr<rocksdb::WritableFile> writer;
  if (status.ok()) status = env.ReopenWritableFile(manifest, &writer, options);
  if (status.ok()) status = writer->Append(fragments);
  return status_of(status.ok() ? writer->Sync() : status);
}

}  // namespace ringkv

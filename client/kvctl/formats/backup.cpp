#include "client/kvctl/formats/backup.hpp"

#include <xxhash.h>
#include <zstd.h>

#include <utility>

#include "client/kvctl/cli/failure.hpp"
#include "common/base/bytes.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kMagic = "ringkv backup\n";
constexpr std::uint64_t kBackupVersion = 3;
// Version 1 has no kinds and no databases, and only strings.
constexpr char kStringRecord = 1, kSettingRecord = 2, kPartRecord = 3;
constexpr std::size_t kMaxPartBytes = 80 * kMiB;  // A stream's entry may be as large as a request.
constexpr std::size_t kMaxPartWords = 4'000'000;
constexpr std::size_t kMaxSettings = 65'536, kMaxSettingBytes = kKiB;
constexpr std::size_t kMaxBytesOfSettings = 2 * kMiB;  // With the users.
constexpr std::size_t kRowHeadBytes = 24;
constexpr int kMaxWindowLog = 24;  // Bounds the memory that a file can make its reader take.

std::string little_endian(std::uint64_t number, std::size_t size) {
  std::string bytes;
  for (; bytes.size() < size; number >>= 8) bytes += static_cast<char>(number);
  return bytes;
}

// Takes it off the front.
std::uint64_t take_little_endian(std::string_view& bytes, std::size_t size) {
  std::uint64_t number = 0;
  for (int shift = 0; const unsigned char byte : take_bytes(bytes, size)) {
    number |= std::uint64_t{byte} << shift;
    shift += 8;
  }
  return number;
}

std::string pack_part(const Row& row) {
  std::string bytes = little_endian(static_cast<std::uint64_t>(row.type), 1) + little_endian(row.more ? 1 : 0, 1) +
                      little_endian(row.part, 8);
  if (row.offset) return bytes + little_endian(*row.offset, 8) + row.value;
  for (const Section section : kSections) {
    for (const Element& element : row.sections[section]) {
      bytes += little_endian(section, 1) + little_endian(element.size(), 4);
      for (const std::string& word : element) bytes.append(little_endian(word.size(), 4)).append(word);
    }
  }
  return bytes;
}

bool unpack_part(std::string_view bytes, Row& row) {
  if (bytes.size() < 10) return false;
  row.type = static_cast<ValueType>(take_little_endian(bytes, 1));
  row.more = take_little_endian(bytes, 1) != 0;
  row.part = take_little_endian(bytes, 8);
  if (row.type == ValueType::kString && bytes.size() >= 8) {
    row.offset = take_little_endian(bytes, 8);
    row.value = bytes;
    return true;
  }
  for (std::size_t all_words = 0; bytes.size() >= 5;) {
    const std::uint64_t section = take_little_endian(bytes, 1);
    const std::uint64_t words = take_little_endian(bytes, 4);
    all_words += words + 1;
    if (section >= kSections.size() || all_words > kMaxPartWords) return false;
    for (Element& element = row.sections[section].emplace_back(); element.size() < words;) {
      const std::uint64_t size = bytes.size() < 4 ? UINT64_MAX : take_little_endian(bytes, 4);
      if (size > bytes.size()) return false;
      element.emplace_back(take_bytes(bytes, size));
    }
  }
  return bytes.empty() && row.type != ValueType::kString && row.type <= ValueType::kStream;
}

class Checksum {
 public:
  Checksum() { XXH3_64bits_reset(state_.get()); }
  void add(std::string_view bytes) { XXH3_64bits_update(state_.get(), bytes.data(), bytes.size()); }
  [[nodiscard]] std::string bytes() const { return little_endian(XXH3_64bits_digest(state_.get()), 8); }

 private:
  std::shared_ptr<XXH3_state_t> state_{XXH3_createState(), XXH3_freeState};
};

// The first failure sticks, and nothing is written after it.
class BackupWriter {
 public:
  explicit BackupWriter(const WriteBytes& write) : write_(write) {
    put(std::string(kMagic) + little_endian(kBackupVersion, 2));
  }

  Status add(char kind, const Row& row, std::string_view value) {
    const auto deadline = static_cast<std::uint64_t>(row.deadline.value_or(WallTime{}).time_since_epoch().count());
    const std::string head = kind + little_endian(row.database, 1) + little_endian(row.key.size(), 4) +
                             little_endian(value.size(), 4) + little_endian(row.revision, 8) +
                             little_endian(deadline, 8);
    compress(head + row.key, ZSTD_e_continue);
    compress(value, ZSTD_e_continue);
    return status_;
  }

  Status finish() {
    compress({}, ZSTD_e_end);
    put(checksum_.bytes());
    return status_;
  }

 private:
  void compress(std::string_view bytes, ZSTD_EndDirective end) {
    ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
    for (bool done = false; status_ && !done;) {
      ZSTD_outBuffer out{block_.data(), block_.size(), 0};
      const std::size_t left = ZSTD_compressStream2(zstd_.get(), &out, &in, end);
      if (ZSTD_isError(left) != 0) status_ = invalid("cannot compress: {}", ZSTD_getErrorName(left));
      put({block_.data(), out.pos});
      done = end == ZSTD_e_end ? left == 0 : in.pos == in.size;
    }
  }

  void put(std::string_view bytes) {
    checksum_.add(bytes);
    if (status_ && !bytes.empty()) status_ = write_(bytes);
  }

  const WriteBytes& write_;
  std::string block_ = std::string(ZSTD_CStreamOutSize(), '\0');
  std::shared_ptr<ZSTD_CCtx> zstd_{ZSTD_createCCtx(), ZSTD_freeCCtx};
  Checksum checksum_;
  Status status_ = Status::ok();
};

struct BackupRecord {
  char kind = kStringRecord;
  Row row;
};

class BackupReader {
 public:
  explicit BackupReader(Input& input) : input_(input) {
    ZSTD_DCtx_setParameter(zstd_.get(), ZSTD_d_windowLogMax, kMaxWindowLog);
  }

  Status read_header() {
    if (Status read = read_ahead(kMagic.size() + 2); !read) return read;
    std::string_view header = packed_;
    if (header.size() < kMagic.size() + 2 || take_bytes(header, kMagic.size()) != kMagic) {
      return invalid("{} is {}", input_.name(), packed_.empty() ? "empty, and so no backup" : "not a ringkv backup");
    }
    used_ = kMagic.size() + 2;
    version_ = take_little_endian(header, 2);
    if (version_ <= kBackupVersion) return Status::ok();
    return invalid("the format of the backup {}, version {}, is newer than this kvctl's, which is {}", input_.name(),
                   version_, kBackupVersion);
  }

  // Nothing at the end.
  Result<std::optional<BackupRecord>> next() {
    const std::size_t kind_bytes = version_ > 1 ? 1 : 0;  // And as many for the database.
    const Result<std::string> whole_head = unpack((2 * kind_bytes) + kRowHeadBytes);
    if (!whole_head) return whole_head.error();
    if (whole_head->empty()) return std::optional<BackupRecord>();
    std::string_view head = *whole_head;
    const char kind = kind_bytes > 0 ? static_cast<char>(take_little_endian(head, 1)) : kStringRecord;
    Row row{.database = static_cast<Database>(take_little_endian(head, kind_bytes))};
    if (head.size() < kRowHeadBytes) return damaged("a row is incomplete");
    if (kind < kStringRecord || kind > kPartRecord ||
        row.database > (kind == kStringRecord ? kScriptRows : kDatabases - 1)) {
      return damaged("it has a kind of record that this kvctl does not know, unless a newer one wrote it");
    }
    const std::size_t key_bytes = take_little_endian(head, 4);
    const std::size_t value_bytes = take_little_endian(head, 4);
    row.revision = take_little_endian(head, 8);
    if (const std::uint64_t ms = take_little_endian(head, 8); ms != 0) row.deadline = WallTime(WallTime::duration(ms));

    const bool fits_as_part = kind == kPartRecord && value_bytes <= kMaxPartBytes;
    if (const Status fits = check_limits(key_bytes, fits_as_part ? 0 : value_bytes); !fits)
      return damaged(fits.error().message);
    Result<std::string> body = unpack(key_bytes + value_bytes);
    if (!body) return body.error();
    if (body->size() < key_bytes + value_bytes) return damaged("a row is incomplete");
    row.key = body->substr(0, key_bytes);
    row.value = std::move(body->erase(0, key_bytes));
    if (kind == kPartRecord && !unpack_part(std::exchange(row.value, {}), row))
      return damaged("a collection is malformed");
    return std::optional(BackupRecord{kind, std::move(row)});
  }

  Status check_ending() {
    // One byte more, to see that nothing follows.
    if (Status read = read_ahead(checksum_.bytes().size() + 1); !read) return read;
    if (packed_.size() < checksum_.bytes().size()) return damaged("it is truncated");
    return packed_ == checksum_.bytes() ? Status::ok() : damaged("its checksum does not match");
  }

  [[nodiscard]] Error damaged(std::string_view how) const {
    return invalid("the backup {} is damaged: {}", input_.name(), how);
  }

 private:
  // Drops what is used, and reads until it has that many bytes or there are no more. A pipe may bring one at a time.
  Status read_ahead(std::size_t bytes) {
    checksum_.add(std::string_view(packed_).substr(0, used_));
    packed_.erase(0, std::exchange(used_, 0));
    while (packed_.size() < bytes) {
      const Result<bool> more = input_.read(packed_);
      if (!more) return more.error();
      if (!*more) break;
    }
    return Status::ok();
  }

  // Fewer bytes than that only at the end of the records.
  Result<std::string> unpack(std::size_t bytes) {
    std::string plain(bytes, '\0');
    ZSTD_outBuffer out{plain.data(), plain.size(), 0};
    while (out.pos < bytes && !unpacked_all_) {
      ZSTD_inBuffer in{packed_.data(), packed_.size(), used_};
      const std::size_t left = ZSTD_decompressStream(zstd_.get(), &out, &in);
      if (ZSTD_isError(left) != 0) return damaged(ZSTD_getErrorName(left));
      used_ = in.pos;
      unpacked_all_ = left == 0;
      if (unpacked_all_ || out.pos == bytes || used_ < packed_.size()) continue;
      if (const Status read = read_ahead(1); !read) return read.error();
      if (packed_.empty()) return damaged("it is truncated");
    }
    plain.resize(out.pos);
    return plain;
  }

  Input& input_;
  std::uint64_t version_ = 0;
  std::string packed_;
  std::size_t used_ = 0;  // Of `packed_`.
  bool unpacked_all_ = false;
  std::shared_ptr<ZSTD_DCtx> zstd_{ZSTD_createDCtx(), ZSTD_freeDCtx};
  Checksum checksum_;
};

}  // namespace

Status write_backup(const std::vector<SavedSetting>& settings, RowSource& rows, const WriteBytes& write) {
  BackupWriter writer(write);
  for (const auto& [name, value] : settings) {
    if (Status added = writer.add(kSettingRecord, {name}, value); !added) return added;
  }
  const Status read = rows.read([&writer](const Row& row) {
    return row.type == ValueType::kString && !row.offset ? writer.add(kStringRecord, row, row.value)
                                                         : writer.add(kPartRecord, row, pack_part(row));
  });
  return read ? writer.finish() : read;
}

Status BackupSource::read(const TakeRow& take) {
  BackupReader reader(input_);
  if (Status known = reader.read_header(); !known) return known;
  settings_.clear();
  std::size_t setting_bytes = 0;
  PartOrder parts;
  while (true) {
    Result<std::optional<BackupRecord>> record = reader.next();
    if (!record) return record.error();
    if (!*record) break;
    Row& row = (*record)->row;
    if ((*record)->kind == kSettingRecord) {
      const std::size_t bytes = row.key.size() + row.value.size();
      setting_bytes += bytes;
      if (settings_.size() == kMaxSettings || setting_bytes > kMaxBytesOfSettings ||
          (bytes > kMaxSettingBytes && row.key != kUserSetting)) {
        return reader.damaged("its settings are too large");
      }
      settings_.push_back({std::move(row.key), std::move(row.value)});
      continue;
    }
    if (const Status valid = parts.check(row); !valid) return reader.damaged(valid.error().message);
    if (Status taken = take(std::move(row)); !taken) return taken;
  }
  if (const Status whole = parts.finish(); !whole) return reader.damaged(whole.error().message);
  return reader.check_ending();
}

}  // namespace ringkv::kvctl

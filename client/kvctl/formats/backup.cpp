#include "client/kvctl/formats/backup.hpp"

#include <xxhash.h>
#include <zstd.h>

#include "client/kvctl/cli/failure.hpp"
#include "ringkv/operation.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kMagic = "ringkv backup\n";
constexpr std::uint64_t kBackupVersion = 2;
// Version 1 has no kinds and no databases, and only strings.
constexpr char kStringRecord = 1, kSettingRecord = 2, kPartRecord = 3;
constexpr std::size_t kMaxPartBytes = 80 * kMiB;  // A stream's entry may be as large as a request.
constexpr std::size_t kMaxPartWords = 4'000'000;
constexpr std::size_t kMaxSettings = 256, kMaxSettingBytes = kKiB;
constexpr std::size_t kRowHeadBytes = 24;
constexpr int kMaxWindowLog = 24;  // Bounds the memory that a file can make its reader take.

std::string little_endian(std::uint64_t number, std::size_t size) {
  std::string bytes;
  for (; bytes.size() < size; number >>= 8) bytes += static_cast<char>(number);
  return bytes;
}

std::uint64_t number_in(std::string_view bytes, std::size_t at, std::size_t size) {
  std::uint64_t number = 0;
  while (size > 0) number = (number << 8) | static_cast<unsigned char>(bytes[at + --size]);
  return number;
}

std::string pack_part(const Row& row) {
  std::string bytes = little_endian(static_cast<std::uint64_t>(row.type), 1) + little_endian(row.more ? 1 : 0, 1) +
                      little_endian(row.part, 8);
  for (const Section section : kSections) {
    for (const Element& element : row.sections[section]) {
      bytes += little_endian(section, 1) + little_endian(element.size(), 4);
      for (const std::string& word : element) bytes.append(little_endian(word.size(), 4)).append(word);
    }
  }
  return bytes;
}

// From the row's value.
bool unpack_part(Row& row) {
  const std::string packed = std::exchange(row.value, {});
  std::string_view bytes = packed;
  bool whole = true;
  const auto take_number = [&](std::size_t size) -> std::uint64_t {
    whole &= bytes.size() >= size;
    return whole ? number_in(std::exchange(bytes, bytes.substr(size)), 0, size) : 0;
  };
  row.type = static_cast<ValueType>(take_number(1));
  row.more = take_number(1) != 0;
  row.part = take_number(8);
  for (std::size_t all_words = 0; whole && !bytes.empty();) {
    const std::uint64_t section = take_number(1), words = take_number(4);
    all_words += words + 1;
    if (section >= kSections.size() || all_words > kMaxPartWords) return false;
    Element& element = row.sections[section].emplace_back();
    while (whole && element.size() < words) {
      const std::uint64_t size = take_number(4);
      if (size > bytes.size()) return false;
      element.emplace_back(std::exchange(bytes, bytes.substr(size)).substr(0, size));
    }
  }
  return whole && row.type != ValueType::kString && row.type <= ValueType::kStream;
}

}  // namespace

Checksum::Checksum() : state_(XXH3_createState(), XXH3_freeState) { XXH3_64bits_reset(state_.get()); }
void Checksum::add(std::string_view bytes) { XXH3_64bits_update(state_.get(), bytes.data(), bytes.size()); }
std::string Checksum::bytes() const { return little_endian(XXH3_64bits_digest(state_.get()), 8); }

BackupWriter::BackupWriter(Sink sink)
    : sink_(std::move(sink)), block_(ZSTD_CStreamOutSize(), '\0'), zstd_(ZSTD_createCCtx(), ZSTD_freeCCtx) {}

Status BackupWriter::begin(const std::vector<SavedSetting>& settings) {
  Status status = write(std::string(kMagic) + little_endian(kBackupVersion, 2));
  for (const auto& [name, value] : settings) {
    if (status) status = add_record(kSettingRecord, {name}, value);
  }
  return status;
}

Status BackupWriter::add(const Row& row) {
  if (row.type == ValueType::kString) return add_record(kStringRecord, row, row.value);
  return add_record(kPartRecord, row, pack_part(row));
}

Status BackupWriter::add_record(char kind, const Row& row, std::string_view value) {
  const auto deadline = static_cast<std::uint64_t>(row.deadline.value_or(WallTime{}).time_since_epoch().count());
  const Status head = compress(kind + little_endian(row.database, 1) + little_endian(row.key.size(), 4) +
                                   little_endian(value.size(), 4) + little_endian(row.revision, 8) +
                                   little_endian(deadline, 8) + row.key,
                               false);
  return head ? compress(value, false) : head;
}

Status BackupWriter::finish() {
  const Status ended = compress({}, true);
  return ended ? write(checksum_.bytes()) : ended;
}

Status BackupWriter::compress(std::string_view bytes, bool last) {
  ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
  for (bool done = false; !done;) {
    ZSTD_outBuffer out{block_.data(), block_.size(), 0};
    const std::size_t left = ZSTD_compressStream2(zstd_.get(), &out, &in, last ? ZSTD_e_end : ZSTD_e_continue);
    if (ZSTD_isError(left) != 0) return invalid("cannot compress: {}", ZSTD_getErrorName(left));
    if (Status written = write({block_.data(), out.pos}); !written) return written;
    done = last ? left == 0 : in.pos == in.size;
  }
  return Status::ok();
}

Status BackupWriter::write(std::string_view bytes) {
  checksum_.add(bytes);
  return bytes.empty() ? Status::ok() : sink_(bytes);
}

BackupSource::BackupSource(Input input) : input_(std::move(input)), zstd_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
  ZSTD_DCtx_setParameter(zstd_.get(), ZSTD_d_windowLogMax, kMaxWindowLog);
}

Result<BackupSource> BackupSource::open(Input input) {
  BackupSource source(std::move(input));
  const std::size_t header_bytes = kMagic.size() + 2;
  if (const Status read = source.read_ahead(header_bytes); !read) return read.error();
  if (source.packed_.size() < header_bytes || !source.packed_.starts_with(kMagic)) {
    return invalid("{} is {}", source.input_.name(),
                   source.packed_.empty() ? "empty, and so no backup" : "not a ringkv backup");
  }
  source.used_ = header_bytes;
  source.version_ = number_in(source.packed_, kMagic.size(), 2);
  if (source.version_ > kBackupVersion) {
    return invalid("the format of the backup {}, version {}, is newer than this kvctl's, which is {}",
                   source.input_.name(), source.version_, kBackupVersion);
  }
  return source;
}

Result<BackupSource> BackupSource::again() && {
  if (const Status rewound = input_.rewind(); !rewound) return rewound.error();
  return open(std::move(input_));
}

Status BackupSource::read(const TakeRow& take_row) {
  while (true) {
    Result<std::optional<Row>> row = next();
    if (!row) return row.error();
    if (!*row) return Status::ok();
    if (Status taken = take_row(std::move(**row)); !taken) return taken;
  }
}

Result<std::optional<Row>> BackupSource::next() {
  while (true) {
    char kind = kStringRecord;
    Result<std::optional<Row>> record = take_record(kind);
    if (!record) return record;
    if (*record && kind == kPartRecord && !unpack_part(**record)) return damaged("a collection is malformed");
    if (kind != kSettingRecord) {
      Status valid = *record ? check_row(**record) : parts_.finish();
      if (valid && *record) valid = parts_.check(**record);
      if (!valid) return damaged(valid.error().message);
      return record;
    }
    Row& setting = **record;
    if (settings_.size() == kMaxSettings || setting.key.size() + setting.value.size() > kMaxSettingBytes) {
      return damaged("its settings are too large");
    }
    settings_.push_back({std::move(setting.key), std::move(setting.value)});
  }
}

Result<std::optional<Row>> BackupSource::take_record(char& kind) {
  const std::size_t kind_bytes = version_ > 1 ? 2 : 0;  // With the database.
  Result<std::string> head = take(kind_bytes + kRowHeadBytes);
  if (!head) return head.error();
  if (head->empty()) {
    if (const Status whole = check_ending(); !whole) return whole.error();
    return std::optional<Row>();
  }
  if (head->size() < kind_bytes + kRowHeadBytes) return damaged("a row is incomplete");
  if (kind_bytes > 0) kind = head->front();
  const auto database = static_cast<Database>(kind_bytes > 0 ? number_in(*head, 1, 1) : 0);
  if (kind < kStringRecord || kind > kPartRecord || database > (kind == kStringRecord ? kScriptRows : kDatabases - 1)) {
    return damaged("it has a kind of record that this kvctl does not know, unless a newer one wrote it");
  }
  head->erase(0, kind_bytes);
  const std::size_t key_bytes = number_in(*head, 0, 4), value_bytes = number_in(*head, 4, 4);
  const bool fits_as_part = kind == kPartRecord && value_bytes <= kMaxPartBytes;
  if (const Status fits = check_limits(key_bytes, fits_as_part ? 0 : value_bytes); !fits)
    return damaged(fits.error().message);
  Result<std::string> body = take(key_bytes + value_bytes);
  if (!body) return body.error();
  if (body->size() < key_bytes + value_bytes) return damaged("a row is incomplete");

  Row row{.key = body->substr(0, key_bytes), .revision = number_in(*head, 8, 8), .database = database};
  row.value = std::move(body->erase(0, key_bytes));
  if (const std::uint64_t ms = number_in(*head, 16, 8); ms != 0) row.deadline = WallTime(WallTime::duration(ms));
  return std::optional(std::move(row));
}

Result<bool> BackupSource::refill() {
  checksum_.add(std::string_view(packed_).substr(0, used_));
  packed_.erase(0, std::exchange(used_, 0));
  return input_.read(packed_);
}

// A pipe may bring a byte at a time.
Status BackupSource::read_ahead(std::size_t bytes) {
  while (true) {
    const Result<bool> more = refill();
    if (!more) return more.error();
    if (!*more || packed_.size() >= bytes) return Status::ok();
  }
}

Result<std::string> BackupSource::take(std::size_t bytes) {
  std::string plain(bytes, '\0');
  ZSTD_outBuffer out{plain.data(), plain.size(), 0};
  while (out.pos < bytes && !unpacked_all_) {
    ZSTD_inBuffer in{packed_.data(), packed_.size(), used_};
    const std::size_t left = ZSTD_decompressStream(zstd_.get(), &out, &in);
    if (ZSTD_isError(left) != 0) return damaged(ZSTD_getErrorName(left));
    used_ = in.pos;
    unpacked_all_ = left == 0;
    if (unpacked_all_ || out.pos == bytes || used_ < packed_.size()) continue;
    const Result<bool> more = refill();
    if (!more) return more.error();
    if (!*more) return damaged("it is truncated");
  }
  plain.resize(out.pos);
  return plain;
}

Status BackupSource::check_ending() {
  // One byte more, to see that nothing follows.
  if (Status read = read_ahead(checksum_.bytes().size() + 1); !read) return read;
  if (packed_.size() < checksum_.bytes().size()) return damaged("it is truncated");
  return packed_ == checksum_.bytes() ? Status::ok() : damaged("its checksum does not match");
}

Error BackupSource::damaged(std::string_view how) const {
  return invalid("the backup {} is damaged: {}", input_.name(), how);
}

}  // namespace ringkv::kvctl

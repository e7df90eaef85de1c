#include "client/kvctl/formats/archive_index.hpp"

#include <xxhash.h>

#include <filesystem>
#include <sstream>

#include "client/kvctl/cli/failure.hpp"
#include "client/kvctl/formats/whole_file.hpp"
#include "common/base/bytes.hpp"

namespace ringkv::kvctl {
namespace {

constexpr std::string_view kArchiveMagic = "ringkv archive ";
constexpr std::uint64_t kArchiveVersion = 1;
constexpr std::size_t kMaxIndexBytes = 16 * kMiB;

std::string checksum_line(std::string_view text) {
  return fmt::format("{:016x}\n", XXH3_64bits(text.data(), text.size()));
}

}  // namespace

Result<ArchiveIndex> ArchiveIndex::read(const std::string& directory) {
  ArchiveIndex index{directory};
  if (std::error_code error; !std::filesystem::exists(index.path(), error) && !error) {
    return invalid("{} is no archive of 'kvctl backup --follow', since it has no file '{}'", directory, kName);
  }
  Result<Input> input = Input::open(index.path());
  const Result<std::string> text = input ? input->read_all(kMaxIndexBytes) : input.error();
  if (!text) return text.error();
  const std::string body = text->substr(0, text->size() - std::min(text->size(), checksum_line("").size()));
  if (!body.starts_with(kArchiveMagic) || *text != body + checksum_line(body))
    return invalid("{} is damaged: it is truncated, or its checksum does not match", index.path());

  std::istringstream in(body.substr(kArchiveMagic.size()));
  std::uint64_t version = 0;
  in >> version >> std::hex >> index.cluster >> std::dec;
  if (version != kArchiveVersion) {
    return invalid("the format of {}, version {}, is newer than this kvctl's, which is {}", index.path(), version,
                   kArchiveVersion);
  }
  for (Generation each;
       in >> each.number >> each.first_cut >> each.backup_checksum >> each.last_cut >> each.change_bytes;) {
    index.generations.push_back(each);
  }
  return index;
}

Status ArchiveIndex::write() const {
  std::string text = fmt::format("{}{}\n{:016x}\n", kArchiveMagic, kArchiveVersion, cluster);
  for (const Generation& each : generations) {
    text += fmt::format("{} {} {} {} {}\n", each.number, each.first_cut, each.backup_checksum, each.last_cut,
                        each.change_bytes);
  }
  const Result<std::unique_ptr<WholeFile>> file = WholeFile::create(path());
  const Status written = file ? (*file)->write(text + checksum_line(text)) : file.error();
  return written ? (*file)->commit() : written;
}

std::string ArchiveIndex::backup_path(const Generation& generation) const {
  return fmt::format("{}/backup-{:06}", directory, generation.number);
}

std::string ArchiveIndex::changes_path(const Generation& generation) const {
  return fmt::format("{}/changes-{:06}", directory, generation.number);
}

Result<std::uint64_t> ArchiveIndex::backup_checksum(const Generation& generation) const {
  constexpr std::size_t kBytes = 8;
  const std::string name = backup_path(generation);
  Result<Input> input = Input::open(name);
  if (!input) return input.error();
  std::error_code error;
  const std::uint64_t size = std::filesystem::file_size(name, error);
  if (error || size < kBytes) return invalid("the backup {} is damaged: it is truncated", name);
  const Status moved = input->rewind(size - kBytes);
  const Result<std::string> trailer = moved ? input->read_all(kBytes) : moved.error();
  if (!trailer) return trailer.error();
  std::string_view bytes = *trailer;
  return take_number<kBytes>(bytes);
}

Status ArchiveIndex::check_backup_is_own(const Generation& generation) const {
  const Result<std::uint64_t> found = backup_checksum(generation);
  if (!found) return found.error();
  if (*found == generation.backup_checksum) return Status::ok();
  return invalid("{} is truncated, or is not the backup that this archive took", backup_path(generation));
}

}  // namespace ringkv::kvctl

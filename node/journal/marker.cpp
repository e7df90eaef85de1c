#include "node/journal/marker.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <rocksdb/env.h>

#include <charconv>

#include "node/journal/disk_errors.hpp"

namespace ringkv {
namespace {

Marker parse_marker(std::string_view file, std::string_view name) {
  if (!file.starts_with(name)) return {};
  Marker marker;
  for (const char* next = file.data() + name.size(); next != file.end();) {
    const std::from_chars_result parsed = std::from_chars(next + 1, file.end(), marker.emplace_back());
    if (*next != '-' || parsed.ec != std::errc()) return {};
    next = parsed.ptr;
  }
  return marker;
}

}  // namespace

Result<Marker> read_marker(rocksdb::Env& env, const std::string& directory, std::string_view name,
                           std::size_t numbers) {
  std::vector<std::string> files;
  if (const Status listed = status_of(env.GetChildren(directory, &files)); !listed) return listed.error();
  Marker latest;
  for (const std::string& file : files) {
    const Marker marker = parse_marker(file, name);
    if (marker.size() == numbers) latest = std::max(latest, marker);
  }
  return latest;
}

Status write_marker(rocksdb::Env& env, const std::string& directory, std::string_view name, const Marker& marker) {
  const auto path = [&](const Marker& of) { return fmt::format("{}/{}-{}", directory, name, fmt::join(of, "-")); };
  const Result<Marker> old = read_marker(env, directory, name, marker.size());
  if (!old) return old.error();
  if (*old == marker) return Status::ok();
  return status_of(old->empty() ? rocksdb::WriteStringToFile(&env, "", path(marker))
                                : env.RenameFile(path(*old), path(marker)));
}

}  // namespace ringkv

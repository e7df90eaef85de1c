#include "tests/support/servers.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <regex>
#include <sstream>

#include "tests/support/process.hpp"

namespace ringkv::test {
namespace {

bool has_version(const std::string& path, const std::string& version) {
  const std::string said = run({path, "--version"}).out;
  std::smatch number;
  return std::regex_search(said, number, std::regex(R"(\d+(\.\d+)+)")) &&
         (number.str() + ".").starts_with(version + ".");
}

}  // namespace

std::optional<std::string> find_server(const std::string& name, const std::string& version) {
  std::istringstream on_path(run({"bash", "-c", R"(type -aP "$0")", name}).out);
  for (std::string path; std::getline(on_path, path);)
    if (has_version(path, version)) return path;

  // The mark tells a whole installation from one that was interrupted.
  constexpr const char* kInstall = R"([ -e "$0/installed" ] ||
    { rm -rf "$0" && micromamba create -qy -p "$0" -c conda-forge "$1" && touch "$0/installed"; })";
  const std::string prefix = std::filesystem::path(program("../" + name + "-" + version)).lexically_normal();
  const Output installing =
      run({"flock", prefix + ".lock", "sh", "-c", kInstall, prefix, name + "=" + version}, "", 10min);
  if (installing.exit_code == 0) return prefix + "/bin/" + name;
  fmt::print("{} {} is not on the path, and micromamba did not install it: {}\n", name, version, installing.err);
  return std::nullopt;
}

}  // namespace ringkv::test

#include "node/config/config.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "common/base/text.hpp"
#include "node/config/addresses.hpp"
#include "node/config/file.hpp"
#include "node/config/settings.hpp"

namespace ringkv {
namespace {

constexpr std::uint64_t kBaseMemoryBytes = 128 * kMiB;  // That a node takes beside storage.memory.
constexpr std::uint64_t kMemoryForThread = 512 * kMiB;  // Each may run a script and large writes.
constexpr double kMostDefaultThreads = 8;
constexpr int kHelpColumn = 38;
constexpr std::string_view kExamples = R"(
A node with an empty directory joins the cluster of its seeds, or waits for `kvctl cluster init`.
With --founders, empty nodes found the cluster by themselves.

Examples:
  kvnode --data-dir data1 --name node1 --listen 127.0.0.1:7401 --seeds 127.0.0.1:7402,127.0.0.1:7403
  kvnode --config node1.toml --set storage.memory=2GiB)";

std::string help_footer() {
  std::string text = "Settings for --set and the file:\n";
  for (const Setting& setting : settings()) {
    if (setting.flag.empty()) {
      text += fmt::format("  {:{}}{}\n", fmt::format("{}={}", setting.name, setting.form), kHelpColumn - 2,
                          setting.meaning);
    }
  }
  text += "  Each flag above is a setting too: --data-dir is data_dir, and --redis-listen is redis.listen.\n";
  return text.append(kExamples);
}

void declare_flags(CLI::App& app) {
  const auto declare = [&](std::string_view flag, std::string_view form, std::string_view meaning) {
    app.add_option(std::string(flag))->description(std::string(meaning))->type_name(std::string(form))->take_all();
  };
  for (const Setting& setting : settings()) {
    if (!setting.flag.empty()) declare(setting.flag, setting.form, setting.meaning);
  }
  declare("--config", "FILE", "A TOML file of settings, which flags override");
  declare("--set", "SETTING=VALUE", "Any setting; may be repeated");
  app.set_version_flag("--version", "kvnode " RINGKV_VERSION, "Print the version and exit");
  app.footer(help_footer());
  app.get_formatter()->column_width(kHelpColumn);
  app.allow_extras();  // So that the error can suggest a flag.
}

Error unexpected(std::string_view argument) {
  if (!argument.starts_with('-')) {
    return {Cause::kInvalid, fmt::format("unexpected argument '{}'; see kvnode --help", printable(argument))};
  }
  std::vector<std::string_view> flags{"--config", "--set", "--help", "--version"};
  for (const Setting& setting : settings()) {
    if (!setting.flag.empty()) flags.push_back(setting.flag);
  }
  const std::string_view flag = argument.substr(0, argument.find('='));
  return {Cause::kInvalid,
          fmt::format("unknown flag '{}'; the nearest is '{}'", printable(flag), nearest(flag, flags))};
}

Status apply_assignment(Config& config, std::string_view assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string_view::npos) {
    return Error{Cause::kInvalid, fmt::format("expected SETTING=VALUE, not '{}'", printable(assignment))};
  }
  const Result<const Setting*> setting = find_setting(assignment.substr(0, equals));
  if (!setting) return setting.error();
  const Status applied = (*setting)->apply(config, assignment.substr(equals + 1));
  return applied ? applied : applied.error().during((*setting)->name);
}

Status apply_flag(Config& config, const Setting& setting, const std::vector<std::string>& values) {
  if (values.empty()) return Status::ok();
  const Status applied = setting.apply(config, setting.is_list() ? CLI::detail::join(values, ",") : values.back());
  return applied ? applied : applied.error().during(setting.flag);
}

Status apply_all(Config& config, const CLI::App& app) {
  if (app.remaining_size() > 0) return unexpected(app.remaining().front());
  for (const std::string& path : app["--config"]->results()) {
    if (Status applied = apply_file(config, path); !applied) return applied;
  }
  for (const std::string& assignment : app["--set"]->results()) {
    if (const Status applied = apply_assignment(config, assignment); !applied) return applied.error().during("--set");
  }
  for (const Setting& setting : settings()) {
    if (setting.flag.empty()) continue;
    if (Status applied = apply_flag(config, setting, app[std::string(setting.flag)]->results()); !applied)
      return applied;
  }
  return Status::ok();
}

Status check_required(const Config& config) {
  std::string missing;
  if (config.data_dir.empty()) missing += " --data-dir";
  if (config.node.name.empty()) missing += " --name";
  if (config.listen.empty()) missing += " --listen";
  if (missing.empty()) return Status::ok();
  return Error{Cause::kInvalid,
               fmt::format("missing{}, as a flag or in the settings file; see kvnode --help", missing)};
}

Status check_founders(const NodeOptions& node) {
  const std::size_t known = node.seeds.size() + (std::ranges::count(node.seeds, node.address) == 0 ? 1 : 0);
  if (node.founders <= known) return Status::ok();
  return invalid(fmt::format("--founders is {}, but this node and its seeds are only {}; list every founder in --seeds",
                             node.founders, known));
}

// Half of the memory is left to requests in flight and to the page cache, and one core to the disk's threads.
Config defaults_within(const CgroupLimits& limits) {
  Config config{.cgroup = limits};
  if (limits.cores)
    config.threads = static_cast<std::uint32_t>(std::clamp(*limits.cores - 1, 1.0, kMostDefaultThreads));
  if (!limits.memory_bytes) return config;
  const std::uint64_t memory = *limits.memory_bytes;
  const std::uint64_t spare = memory - std::min(memory, kBaseMemoryBytes);
  config.memory_bytes = std::clamp(spare / 2, kLeastStorageBytes, config.memory_bytes);
  config.node.scripts.memory = std::clamp<std::uint64_t>(memory / 8, kMiB, config.node.scripts.memory);
  config.threads = static_cast<std::uint32_t>(std::clamp<std::uint64_t>(memory / kMemoryForThread, 1, config.threads));
  return config;
}

}  // namespace

void log_fit(const Config& config, const Log& log) {
  const CgroupLimits& limits = config.cgroup;
  if (limits.cores) {
    log(Severity::kInfo,
        fmt::format("its cgroup allows {:g} core(s), and threads is {}", *limits.cores, config.threads));
  }
  if (!limits.memory_bytes) return;
  const bool fits = config.memory_bytes + kBaseMemoryBytes <= *limits.memory_bytes;
  log(fits ? Severity::kInfo : Severity::kWarning,
      fmt::format(
          "its cgroup allows {} of memory, and storage.memory is {}{}", format_bytes(*limits.memory_bytes),
          format_bytes(config.memory_bytes),
          fits ? "" : "; the node needs " + format_bytes(kBaseMemoryBytes) + " more than that, and may be killed"));
}

Result<Invocation> parse_config(int argc, const char* const* argv, const CgroupLimits& limits) {
  CLI::App app("Runs one node of a ringkv cluster.", "kvnode");
  declare_flags(app);
  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForHelp&) {
    return Invocation{.answer = app.help()};
  } catch (const CLI::CallForVersion&) {
    return Invocation{.answer = app.version() + "\n"};
  } catch (const CLI::ParseError& error) {
    return Error{Cause::kInvalid, printable(error.what()) + "; see kvnode --help"};
  }
  Config config = defaults_within(limits);
  if (const Status applied = apply_all(config, app); !applied) return applied.error();
  if (const Status complete = check_required(config); !complete) return complete.error();
  if (const Status settled = settle_addresses(config); !settled) return settled.error();
  if (const Status enough = check_founders(config.node); !enough) return enough.error();
  return Invocation{.config = std::move(config)};
}

}  // namespace ringkv

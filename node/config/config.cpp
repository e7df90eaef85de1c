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

constexpr int kHelpColumn = 38;
constexpr std::string_view kExamples = R"(
A node with an empty directory joins the cluster of its seeds, or waits for `kvctl cluster init`.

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

}  // namespace

Result<Invocation> parse_config(int argc, const char* const* argv) {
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
  Config config;
  if (const Status applied = apply_all(config, app); !applied) return applied.error();
  if (const Status complete = check_required(config); !complete) return complete.error();
  if (const Status settled = settle_addresses(config); !settled) return settled.error();
  return Invocation{.config = std::move(config)};
}

}  // namespace ringkv

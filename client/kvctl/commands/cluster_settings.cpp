#include "client/kvctl/commands/cluster_settings.hpp"

#include <array>

#include "client/admin/admin.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

Result<std::uint64_t> milliseconds_in(std::string_view text) {
  const Result<Duration> duration = parse_duration(text);
  if (!duration) return duration.error();
  return static_cast<std::uint64_t>(std::chrono::ceil<std::chrono::milliseconds>(*duration).count());
}

Result<std::uint64_t> bytes_per_second_in(std::string_view text) {
  return parse_bytes(text.substr(0, text.size() - (text.ends_with("/s") ? 2 : 0)));
}

// Both round for people, unless that would change the value.
std::string spell_milliseconds(std::uint64_t value) {
  const std::string round = format_duration(std::chrono::milliseconds(value));
  const Result<std::uint64_t> back = milliseconds_in(round);
  return back && *back == value ? round : fmt::format("{}ms", value);
}

std::string spell_bytes(std::uint64_t value) {
  std::string round = format_bytes(value);
  std::erase(round, ' ');
  const Result<std::uint64_t> back = parse_bytes(round);
  return back && *back == value ? round : std::to_string(value);
}

struct Setting {
  std::string_view name;
  Tunables::Name tunable;
  Result<std::uint64_t> (*parse)(std::string_view);
  std::string (*spell)(std::uint64_t);
  std::string_view no_limit;  // The word for it. Zero is refused, as it reads the same.
  std::uint64_t least_sensible = 0;
  std::string_view danger;  // Of a value below that.
};
constexpr std::array kSettings{
    Setting{"evict-after", Tunables::Name::kEvictAfterMs, milliseconds_in, spell_milliseconds, "never", 30'000,
            "a restart or a brief pause evicts a node, and all its data is copied again"},
    Setting{"stream-rate", Tunables::Name::kStreamBytesPerSecond, bytes_per_second_in, spell_bytes, "unlimited",
            16 * kKiB, "a join or a rebuild takes most of a day for each GiB, or longer"},
};

// Backups of releases 1 and 2 hold it.
constexpr std::string_view kRemovedSetting = "purge-after";

const Setting* find_setting(std::string_view name) {
  const auto* setting = std::ranges::find(kSettings, name, &Setting::name);
  return setting == kSettings.end() ? nullptr : setting;
}

Result<admin::ClusterStatus> look_at(Session& session) {
  return session.run(interruptible(session.loop(), admin::status(session.router())));
}

std::vector<SavedSetting> settings_of(admin::ClusterStatus cluster) {
  const RingSpec& spec = cluster.ring->spec();
  std::vector<SavedSetting> settings{{"replicas", std::to_string(spec.current.replicas)},
                                     {"placement", std::string(to_string(spec.placement.kind))}};
  for (const Setting& setting : kSettings) {
    const std::uint64_t value = cluster.tunables[setting.tunable].value;
    settings.push_back(
        {std::string(setting.name), value == kUnlimited ? std::string(setting.no_limit) : setting.spell(value)});
  }
  return settings;
}

// Fails with what the user can do instead.
Status restore_setting(Session& session, const SavedSetting& saved, Tunables current) {
  if (saved.name == "placement") return invalid("only 'kvctl cluster init' chooses that");
  const std::string by_hand = fmt::format("'kvctl cluster set {} {}' restores it", saved.name, saved.value);
  const Setting* setting = find_setting(saved.name);
  if (setting == nullptr || current[setting->tunable].version != 0) return invalid("{}", by_hand);
  const Status tuned = tune(session, saved.name, saved.value);
  return tuned ? tuned : invalid("{}; {}", tuned.error().message, by_hand);
}

}  // namespace

Status tune(Session& session, std::string_view name, std::string_view text) {
  const Setting* setting = find_setting(name);
  if (name == kRemovedSetting) return invalid("{} was removed, since it had no effect", name);
  if (setting == nullptr) {
    return invalid("there is no setting {}; there are replicas, evict-after and stream-rate", quote(name));
  }
  const Result<std::uint64_t> value = lower_case(text) == setting->no_limit ? kUnlimited : setting->parse(text);
  if (!value) return value.error().during(name);
  if (*value == 0) return invalid("{} must be more than 0, or '{}'", name, setting->no_limit);
  Status status = session.run(admin::tune(session.router(), setting->tunable, *value));
  if (status && *value < setting->least_sensible) {
    say(fmt::format("warning: with {} at {}, {}", name, setting->spell(*value), setting->danger));
  }
  return status;
}

Result<std::vector<SavedSetting>> save_settings(Session& session) {
  const Result<admin::ClusterStatus> cluster = look_at(session);
  if (!cluster) return cluster.error();
  return settings_of(*cluster);
}

RestoredSettings restore_settings(Session& session, const std::vector<SavedSetting>& saved) {
  RestoredSettings restored;
  if (saved.empty()) return restored;
  const Result<admin::ClusterStatus> cluster = look_at(session);
  const std::vector<SavedSetting> current = cluster ? settings_of(*cluster) : std::vector<SavedSetting>();
  for (const SavedSetting& setting : saved) {
    if (setting.name == kRemovedSetting || std::ranges::find(current, setting) != current.end()) continue;
    const Status status = cluster ? restore_setting(session, setting, cluster->tunables) : cluster.error();
    (status ? restored.changed : restored.left).push_back(setting);
    say(status ? fmt::format("{} is {}, as in the backup", setting.name, setting.value)
               : fmt::format("the backup has {} {}, which was not restored: {}", setting.name, setting.value,
                             status.error().message));
  }
  return restored;
}

}  // namespace ringkv::kvctl

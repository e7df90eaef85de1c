#include "client/kvctl/commands/cluster_settings.hpp"

#include "client/admin/admin.hpp"
#include "client/kvctl/cli/interrupt.hpp"
#include "client/kvctl/commands/saved_users.hpp"
#include "common/base/text.hpp"
#include "common/wire/bounds.hpp"

namespace ringkv::kvctl {
namespace {

Result<admin::ClusterStatus> look_at(Session& session) {
  return session.run(interruptible(session.loop(), admin::status(session.router())));
}

// As `cluster set` takes it.
std::string name_in(const ClusterSetting& setting, Database database) {
  return fmt::format("{} --db {}", setting.name, database);
}

void add_own_values(const ClusterSetting& setting, const Tunables& tunables, std::vector<SavedSetting>& settings) {
  for (Database database = 0; database < kDatabases; ++database) {
    const std::uint64_t value = tunables[setting.of_database(database)].value;
    if (value != kUnlimited) settings.push_back({name_in(setting, database), setting.spell(value)});
  }
}

// They are restored in this order, so a database has its own policy before any other could cost it a key.
std::vector<SavedSetting> settings_of(const admin::ClusterStatus& cluster) {
  const RingSpec& spec = cluster.ring->spec();
  std::vector<SavedSetting> settings{{"replicas", std::to_string(spec.current.replicas)},
                                     {"placement", std::string(to_string(spec.placement.kind))}};
  add_own_values(kEviction, cluster.tunables, settings);
  for (const ClusterSetting& setting : kClusterSettings) {
    settings.push_back({std::string(setting.name), setting.spell(cluster.tunables[setting].value)});
  }
  add_own_values(kMaxData, cluster.tunables, settings);
  return settings;
}

// Fails with what the user can do instead.
Status restore_setting(Session& session, const SavedSetting& saved, const Tunables& current, bool doubts_bounds) {
  if (saved.name == "placement") return invalid("only 'kvctl cluster init' chooses that");
  const std::string by_hand = fmt::format("'kvctl cluster set {} {}' restores it", saved.name, saved.value);
  const ClusterSetting* setting = find_cluster_setting(saved.name.substr(0, saved.name.find(' ')));
  if (setting == nullptr) return invalid("{}", by_hand);
  if (doubts_bounds && setting->id == kMaxData.id) return invalid("it might evict keys that should stay; {}", by_hand);
  std::optional<Database> database;
  for (Database each = 0; each < kDatabases; ++each) {
    if (saved.name == name_in(*setting, each)) database = each;
  }
  if ((!database && saved.name != setting->name) ||
      current[database ? setting->of_database(*database) : *setting].version != 0)
    return invalid("{}", by_hand);
  const Status tuned = tune(session, setting->name, saved.value, database);
  return tuned ? tuned : invalid("{}; {}", tuned.error().message, by_hand);
}

}  // namespace

std::string setting_names(std::string_view conjunction) {
  std::string names = "replicas";
  for (const ClusterSetting& setting : kClusterSettings) {
    names += &setting == &kClusterSettings.back() ? fmt::format(" {} ", conjunction) : ", ";
    names += setting.name;
  }
  return names;
}

Status tune(Session& session, std::string_view name, std::string_view text, std::optional<Database> database) {
  const ClusterSetting* setting = find_cluster_setting(name);
  if (name == kRemovedSetting.name) return invalid("{} was removed, since it had no effect", name);
  if (setting == nullptr) return invalid("there is no setting {}; there are {}", quote(name), setting_names("and"));
  if (database && setting->first_database_id == 0)
    return invalid("{} is for the whole cluster, and takes no --db", name);
  const ClusterSetting row = database ? setting->of_database(*database) : *setting;
  const Result<std::uint64_t> value = row.parse(text);
  if (!value) return value.error();
  Status status = session.run(admin::tune(session.router(), row, *value));
  if (status && *value < setting->least_sensible) {
    say(fmt::format("warning: with {} at {}, {}", name, setting->spell(*value), setting->danger));
  }
  return status;
}

Result<std::vector<SavedSetting>> save_settings(Session& session) {
  const Result<admin::ClusterStatus> cluster = look_at(session);
  if (!cluster) return cluster.error();
  Result<std::vector<SavedSetting>> saved = save_users(session, *cluster->ring);
  if (!saved) return saved;
  const std::vector<SavedSetting> settings = settings_of(*cluster);
  saved->insert(saved->begin(), settings.begin(), settings.end());
  return saved;
}

RestoredSettings restore_settings(Session& session, const std::vector<SavedSetting>& saved, bool keys_are_newer) {
  RestoredSettings restored;
  bool doubts_bounds = keys_are_newer;
  if (saved.empty()) return restored;
  const Result<admin::ClusterStatus> cluster = look_at(session);
  const std::vector<SavedSetting> current = cluster ? settings_of(*cluster) : std::vector<SavedSetting>();
  for (const SavedSetting& setting : saved) {
    if (setting.name == kUserSetting) continue;
    if (setting.name == kRemovedSetting.name || std::ranges::find(current, setting) != current.end()) continue;
    const Status status =
        cluster ? restore_setting(session, setting, cluster->tunables, doubts_bounds) : cluster.error();
    doubts_bounds |= !status && setting.name.starts_with(kEviction.name);
    (status ? restored.changed : restored.left).push_back(setting);
    say(status ? fmt::format("{} is {}, as in the backup", setting.name, setting.value)
               : fmt::format("the backup has {} {}, which was not restored: {}", setting.name, setting.value,
                             status.error().message));
  }
  for (const auto& [user, is_restored] : restore_users(session, saved, session.args().has("--overwrite")))
    (is_restored ? restored.changed : restored.left).push_back(user);
  return restored;
}

}  // namespace ringkv::kvctl

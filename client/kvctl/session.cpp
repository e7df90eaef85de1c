#include "client/kvctl/session.hpp"

#include "client/kvctl/formats/names.hpp"
#include "common/base/home.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

std::vector<std::string> addresses_in(std::string_view list) {
  std::vector<std::string> addresses;
  for (const std::string& item : split(list)) addresses.emplace_back(trim(item));
  return addresses;
}

Status address_list(std::string_view list) {
  for (const std::string& address : addresses_in(list)) {
    if (const Result<HostPort> parsed = parse_address(address); !parsed) return parsed.error();
  }
  return Status::ok();
}

Status cluster_id(std::string_view text) {
  if (text.empty()) return invalid("the id is empty");
  const Result<ClusterId> id = parse_cluster_id(text);
  return id ? Status::ok() : id.error();
}

// A path that cannot be expanded is named in the error that opening it gives.
std::string path_in(const Arguments& arguments, std::string_view option) {
  const Result<std::string> path = expand_home(arguments.text(option));
  return path ? *path : arguments.text(option);
}

RouterOptions router_options(const Arguments& arguments) {
  return {.seeds = addresses_in(arguments.text("--nodes")),
          .timeout = arguments.duration("--timeout"),
          .database = static_cast<Database>(arguments.integer("--db")),
          .cluster = *parse_cluster_id(arguments.text("--cluster-id"))};
}

Task<Status> sleep_on(Loop& loop, Duration time) {
  co_await sleep(loop, time);
  co_return Status::ok();
}

}  // namespace

std::vector<Option> global_options() {
  return {
      {.name = "--nodes",
       .value = "HOST:PORT,...",
       .help = "Any one live node is enough",
       .check = address_list,
       .fallback = "127.0.0.1:7401,127.0.0.1:7402,127.0.0.1:7403",
       .variable = "RINGKV_NODES"},
      {.name = "--cluster-id",
       .value = "ID",
       .help = "Refuse any other cluster; status shows the id",
       .check = cluster_id,
       .variable = "RINGKV_CLUSTER_ID"},
      {"--timeout", "DURATION", "For each request, retries included; if given, for a long command too",
       positive_duration, "5s"},
      {"--db", "N", "The database of the keys, from 0 to 15", integer_in(0, kDatabases - 1), "0"},
      {"--json", "", "Print JSON, for scripts"},
      {.name = "--user", .value = "NAME", .help = "An ACL user, in place of default", .variable = "RINGKV_USER"},
      {.name = "--password-file",
       .value = "FILE",
       .help = "The client password, which opens keys and the status, or that of --user",
       .variable = "RINGKV_PASSWORD_FILE"},
      {.name = "--secret-file",
       .value = "FILE",
       .help = "The cluster secret, which opens everything",
       .variable = "RINGKV_SECRET_FILE"},
      {.name = "--ca-file",
       .value = "FILE",
       .help = "Use TLS, and trust the authority in this PEM file",
       .variable = "RINGKV_CA_FILE"},
      {"--insecure", "", "Send the credential beyond loopback even without TLS"},
  };
}

SecurityFiles security_files(const Arguments& arguments) {
  // The secret would be presented in place of the user's password.
  const std::string secret = arguments.text("--user").empty() ? path_in(arguments, "--secret-file") : "";
  return {path_in(arguments, "--password-file"), secret, path_in(arguments, "--ca-file")};
}

Session::Session(Arguments arguments, Output& out, Security& security)
    : arguments_(std::move(arguments)),
      out_(out),
      world_(security),
      router_(world_.env(), router_options(arguments_)) {}

Status Session::rest(Duration time) { return run_until_interrupt(sleep_on(loop(), time)); }

Exit Session::report(const Json& for_scripts, std::string_view for_people) {
  if (json()) {
    out_.line(for_scripts.text());
  } else {
    out_.write(for_people);
  }
  return Exit::kDone;
}

Exit Session::announce(const Json& for_scripts, std::string_view for_people) {
  if (!json()) say(for_people);
  return report(for_scripts, "");
}

}  // namespace ringkv::kvctl

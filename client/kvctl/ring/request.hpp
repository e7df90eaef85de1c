#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/ring/model.hpp"
#include "client/kvctl/session.hpp"

namespace ringkv::kvctl {

// Those that describe a ring without a cluster.
[[nodiscard]] std::vector<Option> ring_options();

// What a ring command is asked about.
struct Request {
  Model model;
  std::vector<Step> steps;  // From --add and --remove.

  // From --members if given, and otherwise from the cluster.
  static Result<Request> from(Session& session);
};

// Calls `use` for each line that is not blank, until it fails. `-` is standard input.
Status for_each_key(const std::string& path, const Arguments& args, const std::function<Status(std::string_view)>& use);

}  // namespace ringkv::kvctl

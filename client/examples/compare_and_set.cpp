// Adds a name to a list without losing anyone else's: read, change, and write only if nobody wrote in between.
//
//   compare_and_set HOST:PORT NAME

#include <iostream>
#include <ringkv/client.hpp>

namespace {

ringkv::Status add_guest(ringkv::Client& client, const std::string& name) {
  while (true) {
    const auto list = client.get("guests");
    if (!list) return list.error();
    const auto untouched = list->ok() ? ringkv::Condition::at_revision(list->revision) : ringkv::Condition::absent();
    const auto written = client.put("guests", list->value.value_or("") + name + '\n', untouched);
    if (!written) return written.error();  // Its outcome may be unknown, so another try could add the name twice.
    if (written->ok()) return ringkv::Status::ok();
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: compare_and_set HOST:PORT NAME\n";
    return 2;
  }
  ringkv::Client client({.nodes = {argv[1]}});
  const ringkv::Status added = add_guest(client, argv[2]);
  if (!added) std::cerr << added.error().message << '\n';
  return added ? 0 : 1;
}

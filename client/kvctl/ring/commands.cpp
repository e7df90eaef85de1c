#include "client/kvctl/commands/commands.hpp"
#include "client/kvctl/formats/text_input.hpp"
#include "client/kvctl/ring/reports.hpp"

namespace ringkv::kvctl {
namespace {

enum class Steps : std::uint8_t { kAtMostOne, kOne, kAtLeastOne };

template <Result<Exit> (*kReport)(Session&, const Request&), Steps kSteps = Steps::kAtMostOne>
Result<Exit> run_ring_command(Session& session) {
  const Arguments& args = session.args();
  if (kSteps != Steps::kAtMostOne && !args.has("--add") && !args.has("--remove")) {
    return invalid("name a change, with --add NAME or --remove NAME");
  }
  const Result<Request> request = Request::from(session);
  if (!request) return request.error();
  if (kSteps != Steps::kAtLeastOne && request->steps.size() > 1) {
    return invalid("this command takes one --add or --remove; `ring plan` takes several");
  }
  return kReport(session, *request);
}

Status key_size(std::string_view key) {
  if (key.size() <= kMaxKeyBytes) return Status::ok();
  return invalid("a key may have at most {} bytes", kMaxKeyBytes);
}

std::vector<Option> with_ring(std::vector<Option> options) {
  for (Option& option : ring_options()) options.push_back(std::move(option));
  return options;
}

}  // namespace

std::vector<Subcommand> ring_commands() {
  const Option add{.name = "--add", .value = "NAME", .help = "Suppose that this node joins", .repeats = true};
  const Option remove{
      .name = "--remove", .value = "NAME", .help = "Suppose that this node leaves, or A,B together", .repeats = true};
  return {
      {.name = "ring locate",
       .summary = "Show where keys live, owner first",
       .options = with_ring({{.name = "KEY",
                              .help = "Read from standard input, one a line, if left out",
                              .check = key_size,
                              .repeats = true},
                             {"--all", "", "Go on clockwise past the replicas, to list every node"},
                             encoding_option()}),
       .examples = {"kvctl ring locate user:1000", "kvctl ring locate --members a,b,c,d --placement ketama < keys.txt"},
       .run = run_ring_command<ring::locate>},
      {.name = "ring tokens",
       .summary = "List the tokens and their arcs",
       .options = ring_options(),
       .examples = {"kvctl ring tokens",
                    "kvctl ring tokens --members a,b,c --placement md5 --vnodes 1 --label '{node}'"},
       .run = run_ring_command<ring::tokens>},
      {.name = "ring balance",
       .summary = "Compare each node's share with a fair one",
       .options = with_ring({{"--sweep", "N,N,...", "Also try the same members with these vnode counts"}}),
       .examples = {"kvctl ring balance",
                    "kvctl ring balance --members a,b,c,d,e --placement md5 --sweep 1,10,100,1000"},
       .run = run_ring_command<ring::balance>},
      {.name = "ring plan",
       .summary = "Show what joins and leaves would move, step by step",
       .options = with_ring({add, remove}),
       .examples = {"kvctl ring plan --add node4 --weight node4=2",
                    "kvctl ring plan --members a,b,c --add d --remove a"},
       .run = run_ring_command<ring::plan, Steps::kAtLeastOne>},
      {.name = "ring compare",
       .summary = "Try one join or leave under every placement",
       .options = with_ring({add,
                             remove,
                             {"--keys", "FILE", "Measure on these keys, one a line; - is standard input"},
                             encoding_option()}),
       .examples = {"kvctl ring compare --add node4",
                    "kvctl ring compare --members a,b,c,d,e --remove c --keys keys.txt"},
       .run = run_ring_command<ring::compare, Steps::kOne>},
      {.name = "ring draw",
       .summary = "Draw the ring as SVG",
       .options = with_ring(
           {{.name = "KEY", .help = "Show the walk from this key", .check = key_size, .repeats = true}, add, remove}),
       .examples = {"kvctl ring draw user:1000 > ring.svg",
                    "kvctl ring draw --members a,b,c,d --vnodes 3 --add e apple > join.svg"},
       .run = run_ring_command<ring::draw>},
  };
}

}  // namespace ringkv::kvctl

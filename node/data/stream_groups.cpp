#include "node/data/consumer_group.hpp"

// XGROUP, which makes and removes groups and consumers.

namespace ringkv::data::stream_groups {

// What may follow the id of CREATE or SETID.
struct Options {
  bool make_stream = false;
  std::optional<std::int64_t> read;
};

Result<Options> parse_options(const Call& call, bool creating) {
  Options options;
  OptionCursor words = call.from(5);
  while (words.more()) {
    if (creating && words.take("mkstream")) options.make_stream = true;
    if (words.take("entriesread", 1)) {
      const std::int64_t read = TRY(words.at_least(-1, "ERR value for ENTRIESREAD must be positive or -1"));
      options.read = read < 0 ? std::nullopt : std::optional(read);
    }
  }
  if (words.left() > 0) return bad_subcommand(call.args);
  return options;
}

Result<Stream> open_stream(Call& call) {
  if (call.key(2).exists()) return Stream::open(call, 2);
  return refusal(
      "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM "
      "option to create an empty stream automatically.");
}

Result<ConsumerGroup> open_group(Call& call) { return ConsumerGroup::open(TRY(open_stream(call)), call.args[3]); }

Status create(Call& call) {
  const Options options = TRY(parse_options(call, true));
  const Stream stream = TRY(options.make_stream ? Stream::open(call, 2) : open_stream(call));
  if (call.args.size() > 8) return bad_subcommand(call.args);
  const StreamId last = call.args[4] == "$" ? stream.notes().last : TRY(StreamId::parse(call.args[4]));
  if (!ConsumerGroup::create(stream, call.args[3], {last, options.read})) {
    return refusal("BUSYGROUP Consumer Group name already exists");
  }
  stream.key().notify(Event::kStream, "xgroup-create");
  return call.reply_ok();
}

Status setid(Call& call) {
  const Options options = TRY(parse_options(call, false));
  ConsumerGroup group = TRY(open_group(call));
  if (call.args.size() > 7) return bad_subcommand(call.args);
  const StreamId last = call.args[4] == "$" ? group.stream().notes().last : TRY(StreamId::parse_or_edge(call.args[4]));
  group.move_to({last, options.read});
  call.key(2).notify(Event::kStream, "xgroup-setid");
  return call.reply_ok();
}

Status destroy(Call& call) {
  std::optional<ConsumerGroup> group = ConsumerGroup::find(TRY(open_stream(call)), call.args[3]);
  if (!group) return call.reply_integer(0);
  group->destroy();
  call.key(2).notify(Event::kStream, "xgroup-destroy");
  return call.reply_integer(1);
}

Status createconsumer(Call& call) {
  ConsumerGroup group = TRY(open_group(call));
  if (group.consumer(call.args[4])) return call.reply_integer(0);
  group.attend(call.args[4], false);
  return call.reply_integer(1);
}

Status delconsumer(Call& call) {
  ConsumerGroup group = TRY(open_group(call));
  const std::optional<Consumer> consumer = group.consumer(call.args[4]);
  if (!consumer) return call.reply_integer(0);
  const std::int64_t pending = group.erase(*consumer);
  call.key(2).notify(Event::kStream, "xgroup-delconsumer");
  return call.reply_integer(pending);
}

Status help(Call& call) {
  return call.reply_help({
      "XGROUP <subcommand> [<arg> ...]. Subcommands are:",
      "CREATE <key> <group> <id|$> [MKSTREAM] [ENTRIESREAD <count>]",
      "    Adds a group that reads what follows the id. MKSTREAM creates an absent key.",
      "SETID <key> <group> <id|$> [ENTRIESREAD <count>]",
      "    Has the group read on from that id.",
      "DESTROY <key> <group>",
      "    Removes the group, with its consumers and pending entries.",
      "CREATECONSUMER <key> <group> <consumer>",
      "    Adds a consumer.",
      "DELCONSUMER <key> <group> <consumer>",
      "    Removes the consumer, with its pending entries.",
  });
}

}  // namespace ringkv::data::stream_groups

#include "client/kvctl/formats/resp.hpp"

#include <hiredis/hiredis.h>

#include <span>

#include "client/kvctl/cli/failure.hpp"

namespace ringkv::kvctl {
namespace {

RedisReply copy_of(const redisReply& raw) {
  RedisReply reply{.number = raw.integer, .refused = raw.type == REDIS_REPLY_ERROR, .nil = raw.type == REDIS_REPLY_NIL};
  if (raw.str != nullptr) reply.text.emplace(raw.str, raw.len);
  if (raw.type == REDIS_REPLY_INTEGER) reply.text = std::to_string(raw.integer);
  reply.elements.reserve(raw.elements);
  for (const redisReply* element : std::span(raw.element, raw.elements)) reply.elements.push_back(copy_of(*element));
  return reply;
}

}  // namespace

const RedisReply* RedisReply::field(std::string_view name) const {
  for (std::size_t i = 0; i + 1 < elements.size(); i += 2) {
    if (elements[i].text == name) return &elements[i + 1];
  }
  return nullptr;
}

ReplyParser::ReplyParser() : reader_(redisReaderCreate(), redisReaderFree) {
  if (!reader_) throw std::bad_alloc();
}

// A failure stays in the reader, where next() finds it.
void ReplyParser::feed(std::string_view bytes) { redisReaderFeed(reader_.get(), bytes.data(), bytes.size()); }

Result<std::optional<RedisReply>> ReplyParser::next() {
  void* raw = nullptr;
  if (redisReaderGetReply(reader_.get(), &raw) != REDIS_OK) return invalid("the answer is not in Redis's protocol");
  if (raw == nullptr) return std::optional<RedisReply>();
  const std::unique_ptr<redisReply, void (*)(void*)> reply(static_cast<redisReply*>(raw), freeReplyObject);
  return std::optional(copy_of(*reply));
}

Result<std::vector<RedisReply>> parse_replies(std::string_view bytes) {
  // The reader moves what is left of its buffer after each reply, so a long run of short ones is fed by pieces.
  constexpr std::size_t kPieceBytes = 16 * 1024;
  ReplyParser parser;
  std::vector<RedisReply> replies;
  while (true) {
    Result<std::optional<RedisReply>> reply = parser.next();
    if (!reply) return reply.error();
    if (*reply) {
      replies.push_back(std::move(**reply));
    } else if (bytes.empty()) {
      return replies;
    } else {
      parser.feed(bytes.substr(0, kPieceBytes));
      bytes.remove_prefix(std::min(kPieceBytes, bytes.size()));
    }
  }
}

}  // namespace ringkv::kvctl

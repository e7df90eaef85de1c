#include "node/redis/multi_queue.hpp"

#include "node/redis/parser.hpp"

namespace ringkv::redis {

std::string MultiQueue::queue(Item item) {
  const auto* command = std::get_if<DataCommand>(&item);
  const std::size_t bytes = command != nullptr
                                ? command->bytes()
                                : DataCommand{.statement = {.args = std::get<ServerCommand>(item).args}}.bytes();
  if (bytes_ + bytes > kMaxRequestBytes) return refuse("ERR a transaction can hold at most 64 MiB");
  if (!doomed) {
    bytes_ += bytes;
    items.push_back(std::move(item));
  }
  return "+QUEUED\r\n";
}

std::string MultiQueue::refuse(std::string_view error) {
  doomed = true;
  items.clear();
  bytes_ = 0;
  return encode_error(error);
}

}  // namespace ringkv::redis

#include "node/redis/transaction.hpp"

#include "node/redis/parser.hpp"

namespace ringkv::redis {

std::string Transaction::queue(Item item) {
  const auto* order = std::get_if<Order>(&item);
  const std::size_t bytes =
      order != nullptr ? order->bytes() : Order{.statement = {.args = std::get<Solo>(item).args}}.bytes();
  if (bytes_ + bytes > kMaxRequestBytes) return refuse("ERR a transaction can hold at most 64 MiB");
  if (!doomed) {
    bytes_ += bytes;
    items.push_back(std::move(item));
  }
  return "+QUEUED\r\n";
}

std::string Transaction::refuse(std::string_view error) {
  doomed = true;
  items.clear();
  bytes_ = 0;
  return encode_error(error);
}

}  // namespace ringkv::redis

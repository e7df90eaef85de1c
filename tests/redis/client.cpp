#include "tests/redis/client.hpp"

#include <algorithm>
#include <stdexcept>

namespace ringkv::test {
namespace {

bool is_aggregate(char type) { return type == '*' || type == '%' || type == '~' || type == '>'; }

}  // namespace

const RedisReply& RedisReply::field(const std::string& name) const {
  for (std::size_t i = 0; i + 1 < items.size(); i += 2) {
    if (items[i].text == name) return items[i + 1];
  }
  throw std::runtime_error("no field " + name + " in " + show());
}

std::string RedisReply::show() const {
  if (!is_aggregate(type) || !text.empty()) return type + text;
  std::string list;
  for (const RedisReply& item : items) list += (list.empty() ? "" : " ") + item.show();
  return type + ('[' + list + ']');
}

std::string encode(const Words& command) {
  std::string bytes = '*' + std::to_string(command.size()) + "\r\n";
  for (const std::string& word : command) bytes += '$' + std::to_string(word.size()) + "\r\n" + word + "\r\n";
  return bytes;
}

Socket connect_to(const std::string& address) {
  std::optional<Socket> socket;
  if (!eventually([&] { return (socket = Socket::connect(address)).has_value(); })) {
    throw std::runtime_error("nothing listens on " + address);
  }
  return std::move(*socket);
}

Words sorted(Words words) {
  std::ranges::sort(words);
  return words;
}

RedisClient::RedisClient(const std::string& address) : socket_(connect_to(address)) {}

void RedisClient::send(std::string_view bytes) {
  if (!socket_.send(bytes)) throw std::runtime_error("the server takes no more requests");
}

RedisReply RedisClient::read() {
  const std::string line = take_line();
  RedisReply reply{.type = line.at(0), .text = line.substr(1)};
  const bool is_string = reply.type == '$' || reply.type == '=';
  if (!is_string && !is_aggregate(reply.type)) return reply;
  const std::int64_t size = reply.number();
  reply.text = size < 0 ? "nil" : is_string ? take(size) : "";
  if (is_string && size >= 0 && !take_line().empty()) throw std::runtime_error("a string is longer than declared");
  for (std::int64_t i = 0; !is_string && i < (reply.type == '%' ? 2 * size : size); ++i) reply.items.push_back(read());
  return reply;
}

RedisReply RedisClient::call(const Words& command) {
  send(encode(command));
  return read();
}

Words RedisClient::pipeline(const std::vector<Words>& commands) {
  std::string bytes;
  for (const Words& command : commands) bytes += encode(command);
  send(bytes);
  Words replies;
  while (replies.size() < commands.size()) replies.push_back(read().show());
  return replies;
}

std::string RedisClient::info(const std::string& section, const std::string& field) {
  const std::string text = call({"INFO", section}).text;
  const std::size_t line = text.find('\n' + field + ':');
  if (line == std::string::npos) return "";
  const std::size_t start = line + field.size() + 2;
  return text.substr(start, text.find('\r', start) - start);
}

Words RedisClient::scan(const Words& options) {
  Words keys;
  std::string cursor = "0";
  do {
    const RedisReply page = call(Words{"SCAN", cursor} + options);
    if (page.items.size() != 2 || page.items[0].number() < 0) throw std::runtime_error("SCAN said " + page.show());
    cursor = page.items[0].text;
    for (const RedisReply& key : page.items[1].items) keys.push_back(key.text);
  } while (cursor != "0");
  return keys;
}

std::string RedisClient::take(std::size_t bytes) {
  while (buffer_.size() - taken_ < bytes) receive();
  return buffer_.substr(std::exchange(taken_, taken_ + bytes), bytes);
}

std::string RedisClient::take_line() {
  while (buffer_.find("\r\n", taken_) == std::string::npos) receive();
  std::string line = take(buffer_.find("\r\n", taken_) - taken_);
  take(2);
  return line;
}

void RedisClient::receive() {
  const std::optional<std::string> bytes = socket_.receive(kPatience);
  if (!bytes || bytes->empty()) throw std::runtime_error(bytes ? "the server closed" : "the server is silent");
  buffer_.erase(0, std::exchange(taken_, 0));
  buffer_ += *bytes;
}

}  // namespace ringkv::test

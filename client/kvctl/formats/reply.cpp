#include "client/kvctl/formats/reply.hpp"

#include <fmt/core.h>

#include <cmath>

#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

using ReplyKind = CommandReply::Kind;

// In a form that `call --multi` reads back.
std::string in_double_quotes(std::string_view bytes) {
  constexpr std::string_view kEscaped = "\\\"\n\r\t", kLetters = "\\\"nrt";
  std::string escaped;
  for (const char c : bytes) {
    const std::size_t known = kEscaped.find(c);
    if (known != std::string_view::npos) escaped += '\\';
    escaped += known != std::string_view::npos ? kLetters[known] : c;
  }
  return '"' + printable(escaped) + '"';
}

void show_reply(const CommandReply& reply, std::size_t indent, std::string& text);

void show_elements(const CommandReply& reply, std::size_t indent, std::string& text) {
  const bool is_map = reply.kind == ReplyKind::kMap, is_set = reply.kind == ReplyKind::kSet;
  const std::size_t step = is_map ? 2 : 1, count = reply.elements.size() / step, width = std::to_string(count).size();
  if (count == 0) text += is_map ? "(empty hash)" : is_set ? "(empty set)" : "(empty array)";
  for (std::size_t i = 0; i < count; ++i) {
    if (i > 0) text += '\n' + std::string(indent, ' ');
    const std::string label = fmt::format("{:>{}}{} ", i + 1, width, is_map ? '#' : is_set ? '~' : ')');
    text += label;
    show_reply(reply.elements[i * step], indent + label.size(), text);
    if (!is_map) continue;
    text += " => ";
    show_reply(reply.elements[i * step + 1], indent + label.size(), text);
  }
}

void show_reply(const CommandReply& reply, std::size_t indent, std::string& text) {
  switch (reply.kind) {
    case ReplyKind::kNull: text += "(nil)"; break;
    case ReplyKind::kStatus: text += printable(reply.text); break;
    case ReplyKind::kError: text += "(error) " + printable(reply.text); break;
    case ReplyKind::kString: text += in_double_quotes(reply.text); break;
    case ReplyKind::kInteger: text += fmt::format("(integer) {}", reply.integer); break;
    case ReplyKind::kDouble: text += "(double) " + printable(reply.text); break;
    case ReplyKind::kBoolean: text += reply.integer != 0 ? "(true)" : "(false)"; break;
    default: show_elements(reply, indent, text);
  }
}

Json map_as_json(const std::vector<CommandReply>& elements) {
  bool has_names = true;
  for (std::size_t i = 0; i < elements.size(); i += 2) {
    has_names &=
        (elements[i].kind == ReplyKind::kString || elements[i].kind == ReplyKind::kStatus) && is_utf8(elements[i].text);
  }
  std::vector<Json::Field> fields;
  std::vector<Json> pairs;
  for (std::size_t i = 0; i + 1 < elements.size(); i += 2) {
    if (has_names) {
      fields.push_back({elements[i].text, reply_as_json(elements[i + 1])});
    } else {
      pairs.push_back(Json::array({reply_as_json(elements[i]), reply_as_json(elements[i + 1])}));
    }
  }
  return has_names ? Json::object(fields) : Json::array(pairs);
}

}  // namespace

std::string reply_for_terminal(const CommandReply& reply) {
  std::string text;
  show_reply(reply, 0, text);
  return text + '\n';
}

std::string reply_for_pipe(const CommandReply& reply) {
  if (reply.kind == ReplyKind::kInteger || reply.kind == ReplyKind::kBoolean) return fmt::format("{}\n", reply.integer);
  if (reply.elements.empty()) return reply.text + '\n';
  std::string text;
  for (const CommandReply& element : reply.elements) text += reply_for_pipe(element);
  return text;
}

Json reply_as_json(const CommandReply& reply) {
  switch (reply.kind) {
    case ReplyKind::kNull: return nullptr;
    case ReplyKind::kError: return Json::object({{"error", reply.text}});
    case ReplyKind::kStatus:
    case ReplyKind::kString:
      return is_utf8(reply.text) ? Json(reply.text) : Json::object({{"base64", to_base64(reply.text)}});
    case ReplyKind::kInteger: return reply.integer;
    case ReplyKind::kDouble: return std::isfinite(reply.real) ? Json(reply.real) : Json(reply.text);
    case ReplyKind::kBoolean: return reply.integer != 0;
    case ReplyKind::kMap: return map_as_json(reply.elements);
    default: break;
  }
  std::vector<Json> elements;
  for (const CommandReply& element : reply.elements) elements.push_back(reply_as_json(element));
  return Json::array(elements);
}

}  // namespace ringkv::kvctl

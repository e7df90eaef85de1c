#include "client/kvctl/cli/table.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "common/base/check.hpp"
#include "common/base/text.hpp"

namespace ringkv::kvctl {
namespace {

struct Column {
  std::size_t width = 0;
  bool figures = true;
};

std::size_t characters(std::string_view utf8) {
  return static_cast<std::size_t>(std::ranges::count_if(utf8, [](char byte) { return (byte & 0xc0) != 0x80; }));
}

// A number and perhaps its unit, but not an address.
bool is_figure(std::string_view cell) {
  return cell.empty() || (cell.find_first_of("+-0123456789") == 0 && cell.find(':') == std::string_view::npos);
}

}  // namespace

void Table::add(std::vector<std::string> cells) {
  RINGKV_CHECK(rows_.empty() || cells.size() == rows_.front().size());
  for (std::string& cell : cells) cell = printable(cell);
  rows_.push_back(std::move(cells));
}

std::string Table::text() const {
  std::vector<Column> columns(rows_.front().size());
  for (const auto& row : rows_) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      columns[i].width = std::max(columns[i].width, characters(row[i]));
      if (&row != &rows_.front() && !is_figure(row[i])) columns[i].figures = false;
    }
  }
  std::string text;
  for (const auto& row : rows_) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string padding(columns[i].width - characters(row[i]), ' ');
      line += (columns[i].figures ? padding + row[i] : row[i] + padding) + "  ";
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

std::string percent(double fraction) { return fmt::format("{:.1f}%", fraction * 100); }

}  // namespace ringkv::kvctl

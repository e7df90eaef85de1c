#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "client/kvctl/formats/expiry.hpp"
#include "client/kvctl/formats/json.hpp"

namespace ringkv::kvctl {

// One line of JSON Lines, without its newline. Any bytes survive the round trip.
[[nodiscard]] std::string format_json_row(const Row& row);

// Takes rows from the JSON objects of one input, and remembers which fields it left out. Names match in any case.
class JsonRows {
 public:
  // An empty name stands for the usual one. The database is that of the rows that name none.
  JsonRows(const std::string& key_field, const std::string& value_field, ExpiryOptions expiry, Database database);

  Result<Row> read(const std::vector<JsonMember>& members);
  // At the end of the input.
  Status finish() const;
  [[nodiscard]] std::vector<std::string> notes() const;

 private:
  Status read_spare(const std::vector<const JsonMember*>& members, Row& row);

  std::string key_field_, value_field_;
  ExpiryOptions options_;
  ExpiryColumn expiry_;
  Database database_;
  bool overruled_ = false;  // A row named another than the one that was chosen.
  bool has_expiry_ = false;
  std::vector<std::string> ignored_;
};

}  // namespace ringkv::kvctl

#pragma once

#include <string>
#include <string_view>

#include "common/wire/letters.hpp"
#include "node/base/host.hpp"

// Each FLUSHALL and FLUSHDB is logged by the node that its client is connected to, which alone knows who that is.

namespace ringkv {

struct FlushSender {
  std::string_view address, user, client_name;
};

// Of a Letter::Kind::kEmptied.
void log_flush(const Log& log, const Letter& note, const FlushSender& sender, bool in_doubt = false);
// Those among Transacted::notes.
void log_flushes(const Log& log, std::string_view notes, const FlushSender& sender);

}  // namespace ringkv

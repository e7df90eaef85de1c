#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "common/base/bytes.hpp"

namespace ringkv {

// One piece of news for Redis listeners. A write can make several, so a row of them is one string, which is made once
// and then stored, sent and read as it is.
struct Letter {
  // Stored by number, so add only at the end.
  enum class Kind : std::uint8_t {
    kMessage,       // `text`, on the channel `name`. A keyspace event is one too.
    kShardMessage,  // Likewise.
    kChanged,       // The key `name` was written by the client `number`, or by nobody in particular if that is 0.
    kFlushed,       // Any key may have changed.
    kMonitored,     // `text` is a line for MONITOR.
    kRedirected,    // `text` is an invalidation's keys in RESP2, for the client `number`.
    // These three come back with a request's answer.
    kRead,     // Its statement `number` read the key `name`.
    kCalled,   // Its scripts called the command `name`, `number` times.
    kFailed,   // `number` of those calls failed with the code `text`, or with none if that became the script's own
               // error.
    kDenied,   // So does this: a script was refused the command, key or channel `name`. `number` says which it is.
    kEmptied,  // And this: the command `name` flushed, in database `number`. `text` is not empty if a script called it.
  };

  Kind kind = Kind::kMessage;
  std::string_view name, text;
  std::uint64_t number = 0;
};

inline void append_letter(std::string& letters, const Letter& letter) {
  letters += static_cast<char>(letter.kind);
  append_varint(letters, letter.number);
  for (const std::string_view part : {letter.name, letter.text}) {
    append_varint(letters, part.size());
    letters += part;
  }
}

// Never reads past the end, whatever the bytes are.
template <class Visit>
void for_each_letter(std::string_view letters, Visit visit) {
  while (!letters.empty()) {
    Letter letter{static_cast<Letter::Kind>(take_number<1>(letters))};
    letter.number = take_varint(letters);
    letter.name = take_bytes(letters, take_varint(letters));
    letter.text = take_bytes(letters, take_varint(letters));
    visit(letter);
  }
}

}  // namespace ringkv

#pragma once

#include "node/data/expiry.hpp"
#include "node/data/string_value.hpp"

// The changes to a string that commands and Operations share, with their events. An outcome has no revision yet, and
// any verdict but kOk means that nothing changed.

namespace ringkv::data::strings {

// Replaces a key of any type. If it `keeps_deadline`, the one that is given does not count.
void put(Key& key, std::string_view value, Deadline deadline = {}, bool keeps_deadline = false);
// As Key::set_expiry(), for a key of any type. A long inline string is written out this once more, as pages.
void change_deadline(Key& key, Deadline deadline);
// Erases a key of any type. False if it was absent.
bool remove(Key& key);

// These take a key that is absent or a string, and keep its deadline.
Outcome increment(Key& key, std::int64_t by);
Outcome increment_float(Key& key, std::string_view by);
Outcome overwrite(Key& key, std::size_t offset, std::string_view part);
Outcome extend(Key& key, std::string_view part);

}  // namespace ringkv::data::strings

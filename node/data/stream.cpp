#include "node/data/stream.hpp"

namespace ringkv::data {

Result<Stream> Stream::open(Call& call, std::size_t index) { return Stream(*TRY(call.key(index, Type::kStream))); }

Result<Stream> Stream::open_existing(Call& call, std::size_t index) {
  if (!call.key(index).exists()) return refusal(kNoSuchKey);
  return open(call, index);
}

Stream::Notes Stream::notes_of(const Head& head) {
  std::string_view in = head.bytes ? page::part(*head.bytes, page::kNotes) : "";
  return {StreamId::take(in), StreamId::take(in), static_cast<std::int64_t>(take_varint(in)), take_varint(in)};
}

void Stream::set_notes(const Notes& notes) {
  std::string bytes = notes.last.stored() + notes.max_deleted.stored();
  append_varint(bytes, notes.added);
  append_varint(bytes, notes.numbered);
  entries().set_notes(bytes);
}

std::uint64_t Stream::next_number() {
  Notes changed = notes();
  ++changed.numbered;
  set_notes(changed);
  return changed.numbered;
}

StreamId Stream::id_at(std::int64_t rank) const {
  const Cursor entry = entries().at(rank);
  return entry ? StreamId::ending(entry.key()) : StreamId();
}

Ranks Stream::between(StreamId first, StreamId last) const {
  return {entries().lower_bound(first.stored()).rank(), after(last).first};
}

Ranks Stream::after(StreamId id) const { return {entries().lower_bound(id.stored() + '\0').rank(), size()}; }

void Stream::append(StreamId id, std::span<const std::string> fields) {
  std::string value;
  append_varint(value, fields.size());
  for (const std::string& field : fields) {
    append_varint(value, field.size());
    value += field;
  }
  Notes changed = notes();
  changed.last = id;
  if (changed.added < INT64_MAX) ++changed.added;  // XSETID can put it anywhere.
  set_notes(changed);
  entries().put(id.stored(), value);
  if (!key_->records_steps()) return;
  Args add{"XADD", key_->name(), id.text()};
  add.insert(add.end(), fields.begin(), fields.end());
  key_->record(add);
}

bool Stream::erase(StreamId id) {
  if (!entries().erase(id.stored())) return false;
  Notes changed = notes();
  changed.max_deleted = std::max(changed.max_deleted, id);
  set_notes(changed);
  return true;
}

std::vector<std::string> Stream::fields_of(const Cursor& entry) {
  std::string_view in = entry.value();
  std::vector<std::string> words(take_varint(in));
  for (std::string& word : words) {
    const std::size_t length = take_varint(in);
    word = take_bytes(in, length);
  }
  return words;
}

void Stream::write_entry(Writer& out, const Cursor& entry) {
  out.array(2);
  out.bulk(StreamId::ending(entry.key()).text());
  std::string_view in = entry.value();
  out.array(take_varint(in));
  while (!in.empty()) {
    const std::size_t length = take_varint(in);
    out.bulk(take_bytes(in, length));
  }
  out.check_size();
}

void Stream::write_entries(Writer& out, Ranks ranks, bool backwards) const {
  out.array(ranks.count());
  write_each(out, entries(), ranks, backwards, [&](const Cursor& entry) { write_entry(out, entry); });
}

}  // namespace ringkv::data

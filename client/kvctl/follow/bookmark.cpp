#include "client/kvctl/follow/bookmark.hpp"

#include <iomanip>
#include <sstream>

#include "client/router/stored_scripts.hpp"
#include "common/wire/replay.hpp"

namespace ringkv::kvctl {
namespace {

std::string encode_bookmark(const Bookmark& bookmark) {
  std::ostringstream out;
  out << std::quoted(bookmark.source) << ' ' << std::quoted(bookmark.databases) << ' ' << bookmark.follower << ' '
      << bookmark.first_field_deadline.time_since_epoch().count() << ' '
      << bookmark.stopped.value_or(WallTime()).time_since_epoch().count() << ' ' << bookmark.keys;
  for (const SyncPoint& point : bookmark.points) {
    out << '\n'
        << std::quoted(point.slots) << ' ' << std::quoted(point.history) << ' ' << point.offset << ' '
        << point.selected;
  }
  return out.str();
}

Bookmark decode_bookmark(const std::string& text) {
  std::istringstream in(text);
  Bookmark bookmark;
  std::int64_t deadline = 0, stopped = 0;
  in >> std::quoted(bookmark.source) >> std::quoted(bookmark.databases) >> bookmark.follower >> deadline >> stopped >>
      bookmark.keys;
  if (!in) return {};
  bookmark.first_field_deadline = WallTime(WallTime::duration(deadline));
  if (stopped != 0) bookmark.stopped = WallTime(WallTime::duration(stopped));
  for (SyncPoint point;
       in >> std::quoted(point.slots) >> std::quoted(point.history) >> point.offset >> point.selected;) {
    bookmark.points.push_back(point);
  }
  return bookmark;
}

}  // namespace

Result<std::string> BookmarkStore::read_text() {
  const Result<Outcome> found =
      session_.run(stored_scripts::execute(session_.router(), std::string(kBookmarkKey), Operation::get()));
  if (!found) return found.error();
  return found->value.value_or("");
}

Result<Bookmark> BookmarkStore::read() {
  const Result<std::string> text = read_text();
  if (!text) return text.error();
  stored_ = *text;
  return decode_bookmark(stored_);
}

Result<Transacted> BookmarkStore::commit(Transact request, const Bookmark& next) {
  const std::string text = encode_bookmark(next);
  request.statements.push_back({0, {"BOOKMARK", stored_, text}});
  Result<Transacted> result = session_.run(session_.router().transact(std::move(request)));
  if (!result && result.error().cause == Cause::kInvalid) {
    const Result<std::string> found = read_text();
    if (!found) return found.error();
    if (*found == text) {
      result = Transacted();
    } else if (*found != stored_) {
      return Error{Cause::kForeign, "another kvctl import --follow has taken over"};
    }
  }
  if (result) stored_ = text;
  return result;
}

}  // namespace ringkv::kvctl

#include "client/kvctl/follow/history.hpp"

#include "client/kvctl/follow/patience.hpp"

namespace ringkv::kvctl {

Status follow_history(Session& session, ChangeStream& stream, const std::function<Status(const ChangePage&)>& take) {
  Patience patience(session);
  for (bool is_last_cut = false;;) {
    is_last_cut |= is_asked_to_stop() && stream.is_level();
    const Result<ChangePage> page = session.run_until_interrupt(stream.next());
    if (!page) {
      if (session.router().ring() && patience.waits_out(page.error())) continue;
      return page.error();
    }
    if (patience.note_success()) say("the cluster answers again");
    if (Status taken = take(*page); !taken) return taken;
    if (is_last_cut && stream.is_level()) return Status::ok();
  }
}

}  // namespace ringkv::kvctl

#pragma once

#include "common/wire/log_fields.hpp"

// The fields of transactions.capnp.

namespace ringkv::wire {

inline void check_database(Database database) {
  if (database >= kDatabases) throw Malformed("there is no such database");
}

void fields(Tag /*tag*/, auto wire, Is<Error> auto& value) {
  RINGKV_FIELD(Cause, value.cause);
  RINGKV_FIELD(Message, value.message);
  RINGKV_FIELD(InDoubt, value.in_doubt);
}

void fields(Tag /*tag*/, auto wire, Is<Detour> auto& value) {
  RINGKV_FIELD(Forwarded, value.forwarded);
  RINGKV_FIELD(Relayed, value.relayed);
}

void fields(Tag /*tag*/, auto wire, Is<Finished> auto& value) {
  RINGKV_FIELD(FinishedFrom, value.from);
  RINGKV_FIELD(FinishedTo, value.to);
}

void fields(Tag /*tag*/, auto wire, Is<KeyName> auto& value) {
  RINGKV_FIELD(Database, value.database);
  RINGKV_FIELD(Name, value.name);
  check_database(value.database);
}

void fields(Tag /*tag*/, auto wire, Is<Statement> auto& value) {
  RINGKV_FIELD(Database, value.database);
  RINGKV_FIELD(Args, value.args);
  check_database(value.database);
}

void fields(Tag /*tag*/, auto wire, Is<Watched> auto& value) {
  fields(Tag{}, wire, value.key);
  RINGKV_FIELD(Revision, value.revision);
}

void fields(Tag /*tag*/, auto wire, Is<Transact> auto& value) {
  RINGKV_FIELD(Home, value.home);
  RINGKV_FIELD(Statements, value.statements);
  RINGKV_FIELD(Watched, value.watched);
  RINGKV_FIELD(ToWatch, value.to_watch);
  RINGKV_FIELD(Resp3, value.resp3);
  RINGKV_FIELD(Divisible, value.divisible);
  RINGKV_FIELD(ReadOnly, value.read_only);
  RINGKV_FIELD(LongRead, value.long_read);
  RINGKV_FIELD(Woken, value.woken);
  RINGKV_FIELD(Backup, value.backup);
  RINGKV_FIELD(Id, value.id);
  fields(Tag{}, wire, value.finished);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Want> auto& value) {
  RINGKV_FIELD(Type, value.type);
  RINGKV_FIELD(Takes, value.takes);
  RINGKV_FIELD(Group, value.group);
}

void fields(Tag /*tag*/, auto wire, Is<Blocked> auto& value) {
  RINGKV_FIELD(TimeoutUs, value.timeout);
  RINGKV_FIELD(Retry, value.retry);
  RINGKV_FIELD(Keys, value.keys);
  RINGKV_FIELD(Want, value.want);
  RINGKV_FIELD(Ticket, value.ticket);
}

void fields(Tag /*tag*/, auto wire, Is<Published> auto& value) {
  RINGKV_FIELD(Channel, value.channel);
  RINGKV_FIELD(Message, value.message);
  RINGKV_FIELD(Sharded, value.sharded);
  RINGKV_FIELD(Statement, value.statement);
}

void fields(Tag /*tag*/, auto wire, Is<Transacted> auto& value) {
  RINGKV_FIELD(Replies, value.replies);
  RINGKV_FIELD(Ends, value.ends);
  RINGKV_FIELD(Revisions, value.revisions);
  RINGKV_FIELD(Aborted, value.aborted);
  RINGKV_FIELD(Refusal, value.refusal);
  RINGKV_FIELD(Blocked, value.blocked);
  RINGKV_FIELD(Published, value.published);
  RINGKV_FIELD(SingleLife, value.single_life);
}

void fields(Tag /*tag*/, auto wire, Is<GetWriteStatus> auto& value) {
  RINGKV_FIELD(Home, value.home);
  RINGKV_FIELD(Id, value.id);
  RINGKV_FIELD(Bytes, value.bytes);
}

void fields(Tag /*tag*/, auto wire, Is<WriteStatus> auto& value) { RINGKV_FIELD(Progressing, value.progressing); }

void fields(Tag /*tag*/, auto wire, Is<Await> auto& value) {
  RINGKV_FIELD(Key, value.key);
  RINGKV_FIELD(Want, value.want);
  RINGKV_FIELD(Waiter, value.waiter);
  RINGKV_FIELD(Ticket, value.ticket);
  RINGKV_FIELD(Client, value.client);
  RINGKV_FIELD(LimitUs, value.limit);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Awaited> auto& value) { RINGKV_FIELD(Changed, value.changed); }

void fields(Tag /*tag*/, auto wire, Is<Flush> auto& value) {
  fields(Tag{}, wire, value.span);
  RINGKV_FIELD(Database, value.database);
  check_database(value.database);
  RINGKV_FIELD(AllDatabases, value.all_databases);
  RINGKV_FIELD(Id, value.id);
  fields(Tag{}, wire, value.finished);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Flushed> auto& value) {
  RINGKV_FIELD(Next, value.next);
  RINGKV_FIELD(SingleLife, value.single_life);
}

void fields(Tag /*tag*/, auto wire, Is<Grant> auto& value) {
  fields(Tag{}, wire, value.ballot);
  RINGKV_FIELD(Number, value.number);
}

void fields(Tag /*tag*/, auto wire, Is<Freeze> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(Epoch, value.epoch);
  RINGKV_FIELD(Backup, value.backup);
  RINGKV_FIELD(LimitUs, value.limit);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Frozen> auto& value) {
  RINGKV_FIELD(Grant, value.grant);
  RINGKV_FIELD(TimeMs, value.time);
}

void fields(Tag /*tag*/, auto wire, Is<Thaw> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(Grant, value.grant);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Thawed> auto& value) { RINGKV_FIELD(Node, value.node); }

void fields(Tag /*tag*/, auto wire, Is<Unpin> auto& value) {
  RINGKV_FIELD(Backup, value.backup);
  RINGKV_FIELD(AfterUs, value.after);
}

void fields(Tag /*tag*/, auto wire, Is<TxnId> auto& value) {
  RINGKV_FIELD(Attempt, value.attempt);
  RINGKV_FIELD(Epoch, value.epoch);
  RINGKV_FIELD(Home, value.home);
}

void fields(Tag /*tag*/, auto wire, Is<Lock> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(TxnId, value.txn);
  RINGKV_FIELD(Keys, value.keys);
  RINGKV_FIELD(Waits, value.waits);
  RINGKV_FIELD(MaxBytes, value.max_bytes);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Locked> auto& value) {
  RINGKV_FIELD(Grant, value.grant);
  RINGKV_FIELD(Busy, value.busy);
  RINGKV_FIELD(Heads, value.heads);
  RINGKV_FIELD(TimeMs, value.time);
  RINGKV_FIELD(Waited, value.waited);
}

void fields(Tag /*tag*/, auto wire, Is<Peek> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(TxnId, value.txn);
  RINGKV_FIELD(Grant, value.grant);
  RINGKV_FIELD(Key, value.key);
  RINGKV_FIELD(Page, value.page);
  RINGKV_FIELD(Ahead, value.ahead);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Peeked> auto& value) {
  RINGKV_FIELD(Bytes, value.bytes);
  RINGKV_FIELD(Neighbours, value.neighbours);
}

void fields(Tag /*tag*/, auto wire, Is<PageWrite> auto& value) {
  RINGKV_FIELD(Id, value.id);
  RINGKV_FIELD(Bytes, value.bytes);
}

void fields(Tag /*tag*/, auto wire, Is<KeyWrite> auto& value) {
  fields(Tag{}, wire, value.key);
  RINGKV_FIELD(Head, value.head);
  RINGKV_FIELD(Changed, value.changed);
  RINGKV_FIELD(Watched, value.watched);
  RINGKV_FIELD(Pages, value.pages);
  if (!value.head) throw Malformed("a write has no head");
}

void fields(Tag /*tag*/, auto wire, Is<Prepare> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(TxnId, value.txn);
  RINGKV_FIELD(Grant, value.grant);
  RINGKV_FIELD(Writes, value.writes);
  RINGKV_FIELD(Grows, value.grows);
  RINGKV_FIELD(TimeMs, value.time);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<Resolve> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(Attempt, value.attempt);
  RINGKV_FIELD(Commit, value.commit);
  RINGKV_FIELD(Positions, value.positions);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<GetTxnStatus> auto& value) {
  RINGKV_FIELD(At, value.at);
  RINGKV_FIELD(Attempt, value.attempt);
  fields(Tag{}, wire, value.detour);
}

void fields(Tag /*tag*/, auto wire, Is<TxnStatus> auto& value) { RINGKV_FIELD(Kind, value.kind); }

void fields(Tag /*tag*/, auto wire, Is<Missed> auto& value) {
  RINGKV_FIELD(Node, value.node);
  RINGKV_FIELD(AgoUs, value.ago);
}

void fields(Tag /*tag*/, auto wire, Is<Publish> auto& value) {
  RINGKV_FIELD(Messages, value.messages);
  RINGKV_FIELD(Publisher, value.publisher);
  RINGKV_FIELD(Serial, value.serial);
  RINGKV_FIELD(Overlap, value.overlap);
  RINGKV_FIELD(Missed, value.missed);
}

void fields(Tag /*tag*/, auto wire, Is<Census> auto& value) {
  RINGKV_FIELD(Kind, value.kind);
  RINGKV_FIELD(Names, value.names);
  RINGKV_FIELD(Matching, value.matching);
}

void fields(Tag /*tag*/, auto wire, Is<Subscribers> auto& value) {
  RINGKV_FIELD(Names, value.names);
  RINGKV_FIELD(Counts, value.counts);
}

void fields(Tag /*tag*/, auto wire, Is<ControlScripts> auto& value) {
  RINGKV_FIELD(Forget, value.forget);
  RINGKV_FIELD(Kill, value.kill);
  RINGKV_FIELD(ForgetOne, value.forget_one);
  RINGKV_FIELD(AsksAbout, value.asks_about);
  RINGKV_FIELD(RanWithinUs, value.ran_within);
}

void fields(Tag /*tag*/, auto wire, Is<ScriptsControlled> auto& value) {
  RINGKV_FIELD(Killed, value.killed);
  RINGKV_FIELD(Ran, value.ran);
}

void fields(Tag /*tag*/, auto wire, Is<Relay> auto& value) {
  RINGKV_FIELD(To, value.to);
  RINGKV_FIELD(Publish, value.publish);
  RINGKV_FIELD(Census, value.census);
  RINGKV_FIELD(Scripts, value.scripts);
}

void fields(Tag /*tag*/, auto wire, Is<Intent> auto& value) {
  RINGKV_FIELD(TxnId, value.txn);
  RINGKV_FIELD(Write, value.write);
}

void fields(Tag /*tag*/, auto wire, Is<Decision> auto& value) { RINGKV_FIELD(Positions, value.positions); }

}  // namespace ringkv::wire

#pragma once

#include <vector>

#include "common/wire/transactions.hpp"
#include "node/data/transaction.hpp"

// What a request means, apart from where its keys are and how it is committed.

namespace ringkv {

// Visits the keys that it names, and says of each whether it may be written. A script may open others too.
using NamedKeyVisitor = std::function<void(Database, const std::string& name, bool writes)>;
void for_each_named_key(const Transact& request, std::size_t max_statements, const NamedKeyVisitor& visit);

// Whether its first so many statements are commands that cannot write or publish.
[[nodiscard]] bool is_reads(const Transact& request, std::size_t count);

// Whether the statement should wait for a blocked command to have one of its keys first.
using GivesWay = std::function<bool(const Statement&)>;

// Runs it, but no more than `max_statements`. `ran` counts those that have ended, in case it is interrupted. Commands
// that only arrived together also end before one that gives way.
Transacted run_statements(const Transact& request, data::Transaction& transaction, std::size_t max_statements,
                          std::size_t& ran, const GivesWay& gives_way = nullptr);

// About what an answer takes in memory, and in a receipt.
[[nodiscard]] std::size_t answer_bytes(const Transacted& answer);
// Those that the request may add data to, as far as that can be told without running it.
[[nodiscard]] DatabaseSet databases_grown(const Transact& request);

}  // namespace ringkv

#pragma once

#include <string>
#include <vector>

#include "common/wire/log.hpp"
#include "ringkv/result.hpp"

// Runs as bytes, in messages and in the journal. On scattered keys each request is a run of its own, which is written
// five times and read twice, and as Cap'n Proto structs that cost more than the request did. Numbers are varints.
//
//     run   = log ballot trim count part*
//     part  = where stamp stamp stamp count entry*        its region, start, end and commit
//     where = from to  |  2^32+1 count (from to)*         release 2 knows only the first
//     entry = stamp length effects
//     stamp = 0 sequence  |  1 ballot sequence            with 0, the ballot is the last that the run has spelt out
namespace ringkv {

void append_run(std::string& bytes, const Run& run);
[[nodiscard]] std::string encode_runs(const std::vector<Run>& runs);
// Trusts nothing, and fails with Cause::kInvalid, also if the structs alone would take more than `max_bytes`.
Result<std::vector<Run>> decode_runs(std::string_view bytes, std::size_t max_bytes = SIZE_MAX);

}  // namespace ringkv

#include "node/data/scripts/interpreter.hpp"

#include <cstdlib>

#include "common/base/check.hpp"
#include "node/data/scripts/libraries.hpp"
#include "node/data/scripts/scripts.hpp"

namespace ringkv::data::scripts {
namespace {

constexpr int kStepsPerCheck = 256;
constexpr std::size_t kStepsPerBreath = 32768;
constexpr Duration kLongestBreath{500};
constexpr std::size_t kLargeBlockBytes = 64 * kKiB;  // Filling one takes longer than the steps between two checks.
constexpr std::size_t kMaxStackBytes = 384 * kKiB;   // Leaves a fiber's MiB enough for cjson, or for a read from disk.
constexpr std::size_t kMaxIdleInterpreters = 32, kMaxIdleBytes = 8 * kMiB;
constexpr const char* kOverMemoryLimit = "the script passed its memory limit (scripts.memory) and changed nothing";
constexpr const char* kKilled = "Script killed by user with SCRIPT KILL. It changed nothing.";
constexpr const char* kFunctionKilled = "Script killed by user with FUNCTION KILL. It changed nothing.";
constexpr const char* kOutOfTime = "the script passed its time limit (scripts.timeout) and changed nothing";

std::vector<std::unique_ptr<Interpreter>>& idle_interpreters() {
  thread_local std::vector<std::unique_ptr<Interpreter>> idle;
  return idle;
}

std::uintptr_t stack_position() { return reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0)); }

}  // namespace

Interpreter::Interpreter() {
  lua_ = lua_newstate(allocate, this);
  RINGKV_CHECK(lua_ != nullptr);
  open_sandbox(lua_);
}

Interpreter::~Interpreter() { lua_close(std::exchange(lua_, nullptr)); }

Interpreter::Lease Interpreter::lease() {
  auto& idle = idle_interpreters();
  if (idle.empty()) return Lease(new Interpreter);
  Lease last(idle.back().release());
  idle.pop_back();
  return last;
}

void Interpreter::Returner::operator()(Interpreter* interpreter) const {
  std::unique_ptr<Interpreter> owned(interpreter);
  const bool fit = !owned->spoiled_ && owned->used_ + owned->source_bytes_ <= kMaxIdleBytes;
  if (fit && idle_interpreters().size() < kMaxIdleInterpreters) idle_interpreters().push_back(std::move(owned));
}

Interpreter& Interpreter::of(lua_State* lua) {
  void* self = nullptr;
  lua_getallocf(lua, &self);
  return *static_cast<Interpreter*>(self);
}

Result<const Interpreter::Compiled*> Interpreter::compile(const std::string& script, std::size_t code_at) {
  if (const auto known = compiled_.find(script); known != compiled_.end()) return &known->second;
  struct Job {
    std::string_view code;
    int function = LUA_NOREF;
  } job{std::string_view(script).substr(code_at)};
  const auto load = [](lua_State* lua) {
    Job& given = *static_cast<Job*>(lua_touserdata(lua, 1));
    if (!load_source(lua, given.code, "@user_script")) return lua_error(lua);
    given.function = luaL_ref(lua, LUA_REGISTRYINDEX);
    return 0;
  };
  if (const Status loaded = enter(nullptr, load, &job); !loaded) {
    return loaded.error().during("ERR Error compiling script (new function)");
  }
  source_bytes_ += script.size();
  return &(compiled_[script] = {job.function, script_sha1(script)});
}

Status Interpreter::enter(Invocation* run, lua_CFunction body, void* data) {
  const ScriptLimits limits = run != nullptr ? run->limits : ScriptLimits();
  run_ = run;
  if (run != nullptr) last_breath_ = run->running.since;
  steps_ = 0;
  next_check_ = kStepsPerCheck;
  stack_base_ = stack_position();
  used_before_ = used_;
  ceiling_ = used_ + std::min(limits.memory, SIZE_MAX - used_);
  plan_collection();
  lua_sethook(lua_, on_count, LUA_MASKCOUNT, kStepsPerCheck);

  const int status = call_protected(body, data);
  ceiling_ = collect_at_ = SIZE_MAX;
  run_ = nullptr;
  if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
  if (status == 0) return Status::ok();
  const Error error = refusal(lua_type(lua_, -1) == LUA_TSTRING ? lua_tostring(lua_, -1) : "ERR unknown error");
  lua_settop(lua_, 0);
  return error;
}

// Apart from enter(), so that the jump can clobber no variable.
int Interpreter::call_protected(lua_CFunction body, void* data) {
  if (setjmp(exit_) != 0) return LUA_ERRRUN;
  return lua_cpcall(lua_, body, data);
}

void Interpreter::abandon() {
  spoiled_ = true;
  std::longjmp(exit_, 1);
}

void Interpreter::exceed(const char* message) {
  thrown_ = std::make_exception_ptr(Interrupted{{Cause::kInvalid, message}, Abort::kRanTooLong});
  abandon();
}

// Lua is ready for a jump from here, since it would raise an error if this failed.
void* Interpreter::allocate(void* self, void* block, std::size_t old_size, std::size_t size) {
  Interpreter& owner = *static_cast<Interpreter*>(self);
  if (size == 0) {
    std::free(block);
    owner.used_ -= old_size;
    return nullptr;
  }
  if (size > old_size && !owner.lenient_) owner.require_memory(size - old_size);
  void* moved = std::realloc(block, size);
  if (moved == nullptr) return nullptr;
  owner.used_ += size - old_size;
  const bool urgent = size >= kLargeBlockBytes || owner.used_ > owner.collect_at_;
  if (urgent && owner.run_ != nullptr) lua_sethook(owner.lua_, on_count, LUA_MASKCOUNT, 1);
  return moved;
}

void Interpreter::require_memory(std::size_t bytes) {
  if (over_memory() || bytes > ceiling_ - used_) exceed(kOverMemoryLimit);
  if (run_ == nullptr || used_ + bytes < used_before_ + kMiB) return;
  const std::size_t whole_mebibytes = (used_ + bytes - used_before_) / kMiB * kMiB;
  shield([&] { run_->heap.grow_to(whole_mebibytes); });
}

void Interpreter::plan_collection() { collect_at_ = used_ + (ceiling_ - std::min(used_, ceiling_)) / 2; }

void Interpreter::tidy(lua_State* lua) {
  if (used_ <= collect_at_) return;
  lua_gc(lua, LUA_GCCOLLECT, 0);
  plan_collection();
}

void Interpreter::on_count(lua_State* lua, lua_Debug* /*event*/) {
  Interpreter& self = of(lua);
  self.tidy(lua);
  lua_sethook(lua, on_count, LUA_MASKCOUNT, kStepsPerCheck);
  self.spend(kStepsPerCheck);
}

void Interpreter::check_time() {
  if (run_ == nullptr) return;
  Transaction& transaction = run_->call.transaction;
  const Instant now = transaction.clock();
  if (run_->running.killed) exceed(run_->running.kind == ScriptKind::kEval ? kKilled : kFunctionKilled);
  if (now >= run_->load_deadline) shield([] { throw LoadTimeout(); });
  if (now - run_->running.since >= run_->limits.timeout) exceed(kOutOfTime);
  // By steps too, since a simulated clock stands still until the script lets go.
  if (steps_ >= kStepsPerBreath || now - last_breath_ >= kLongestBreath) {
    shield([&] { transaction.breathe(); });
    last_breath_ = transaction.clock();
    steps_ = 0;
  }
  next_check_ = steps_ + kStepsPerCheck;
}

bool Interpreter::stack_is_short() const { return stack_base_ - stack_position() > kMaxStackBytes; }

}  // namespace ringkv::data::scripts

#pragma once

#include <csetjmp>
#include <exception>
#include <lua.hpp>
#include <memory>
#include <unordered_map>

#include "node/data/command.hpp"
#include "node/data/scripts/host.hpp"

// One Lua state, with its sandbox, its compiled scripts and its limits. It runs one script at a time, and may be
// suspended in the middle of it, so each thread keeps a pool of them.
//
// A Lua error is a longjmp, so a function that Lua calls holds nothing with a destructor while it calls Lua: its
// buffers are in Invocation. An exception must not cross Lua's frames either. So a script that has to end, for a limit
// or an exception, is abandoned: one longjmp past every pcall and coroutine to enter(), which throws. Its state is not
// reused.

namespace ringkv::data::scripts {

struct Registration;
// What a library is abandoned for when it passes Invocation::load_deadline.
struct LoadTimeout {};

// One script or function as it runs, or one library as it is loaded.
struct Invocation {
  Call& call;
  ScriptLimits limits;
  const RunningScript& running;
  Database database = 0;  // SELECT changes it for the script alone.
  bool read_only = false;
  bool may_overfill = false;  // Its flags allow that, or it has written and must not be left half done.
  bool resp3 = false;         // How the script wants the replies to its commands.
  Random random{0};
  Registration* registration = nullptr;  // Only while a library is loaded.
  Instant load_deadline = Instant::max();
  Args args;
  Writer reply;
  std::string scratch;
  std::string error_place;         // As "@user_script:3".
  Scratch heap{call.transaction};  // The most by which it has grown Lua's memory.
};

class Interpreter {
 public:
  struct Returner {
    void operator()(Interpreter* interpreter) const;
  };
  using Lease = std::unique_ptr<Interpreter, Returner>;

  struct Compiled {
    int function = LUA_NOREF;  // In the registry.
    std::string sha1;
  };

  Interpreter();
  ~Interpreter();
  Interpreter(const Interpreter&) = delete;
  Interpreter& operator=(const Interpreter&) = delete;

  // From this thread's pool, and back to it.
  static Lease lease();
  static Interpreter& of(lua_State* lua);

  // Its code starts at `code_at`. The result is valid during the lease.
  Result<const Compiled*> compile(const std::string& script, std::size_t code_at);
  // The libraries that have been loaded into it, by their versions. Each is a table of callbacks in the registry.
  std::unordered_map<std::uint64_t, int>& libraries() { return libraries_; }
  // Calls `body` with `data` as a light userdata, under the limits of `run`, or under the default for
  // memory if that is null. Returns Lua's error, or throws what the script was abandoned for.
  Status enter(Invocation* run, lua_CFunction body, void* data);

  // ---- For functions that Lua calls. Any that is not const may abandon the script.

  [[nodiscard]] Invocation& run() const { return *run_; }

  // Runs C++ that may throw or suspend, and does not call Lua.
  template <class Work>
  void shield(const Work& work) {
    try {
      return work();
    } catch (...) {
      thrown_ = std::current_exception();
    }
    abandon();
  }

  // Accounts for work outside Lua's own instructions, in steps of about one of them. It may suspend.
  void spend(std::size_t steps) {
    steps_ += steps;
    if (steps_ >= next_check_) check_time();
  }
  // Abandons the script unless it has room for this much more.
  void require_memory(std::size_t bytes);
  [[nodiscard]] bool over_memory() const { return used_ > ceiling_; }
  // Collects the garbage if the memory is getting short. Lua 5.1 does not do so by itself.
  void tidy(lua_State* lua);
  // While set, Lua's allocations succeed past the limit, for a library that would leak if it were abandoned.
  void set_lenient(bool lenient) { lenient_ = lenient; }
  // Whether a function that recurses, or that holds a large frame while it calls Lua, must stop.
  [[nodiscard]] bool stack_is_short() const;
  // The script has left something behind that the next one must not find.
  void spoil() { spoiled_ = true; }

 private:
  static void* allocate(void* self, void* block, std::size_t old_size, std::size_t size);
  static void on_count(lua_State* lua, lua_Debug* event);
  int call_protected(lua_CFunction body, void* data);
  void check_time();
  void plan_collection();
  [[noreturn]] void exceed(const char* message);
  [[noreturn]] void abandon();

  lua_State* lua_ = nullptr;
  std::unordered_map<std::string, Compiled> compiled_;
  std::size_t source_bytes_ = 0;  // Of those.
  std::unordered_map<std::uint64_t, int> libraries_;
  bool spoiled_ = false, lenient_ = false;
  std::size_t used_ = 0, ceiling_ = SIZE_MAX, collect_at_ = SIZE_MAX;

  // Within enter().
  Invocation* run_ = nullptr;
  std::jmp_buf exit_{};
  std::exception_ptr thrown_;
  std::uintptr_t stack_base_ = 0;
  std::size_t used_before_ = 0;
  Instant last_breath_;
  std::size_t steps_ = 0, next_check_ = 0;  // Since the last breath.
};

}  // namespace ringkv::data::scripts

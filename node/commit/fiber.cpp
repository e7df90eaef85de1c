#include "node/commit/fiber.hpp"

#include <boost/context/detail/fcontext.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <vector>

#include "ringkv/operation.hpp"

// Debian's Boost.Context cannot tell the sanitizers of a switch, so this file does.
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif
#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace ringkv {
namespace {

namespace fcontext = boost::context::detail;

constexpr std::size_t kStackBytes = kMiB;  // Only what is touched takes memory.
constexpr std::size_t kMaxIdleFibers = 256;

thread_local std::vector<std::shared_ptr<Fiber>> idle_fibers;

}  // namespace

struct Fiber::Stack {
  boost::context::protected_fixedsize_stack allocator{kStackBytes};
  boost::context::stack_context memory = allocator.allocate();
  fcontext::fcontext_t other = nullptr;  // The side that is not running.
  const void* other_bottom = static_cast<char*>(memory.sp) - memory.size;
  std::size_t other_size = memory.size;
#ifdef __SANITIZE_THREAD__
  void* own_thread = __tsan_create_fiber(0);
  void* other_thread = own_thread;
#endif

  ~Stack() {
#ifdef __SANITIZE_ADDRESS__
    __asan_unpoison_memory_region(static_cast<char*>(memory.sp) - memory.size, memory.size);
#endif
#ifdef __SANITIZE_THREAD__
    __tsan_destroy_fiber(own_thread);
#endif
    allocator.deallocate(memory);
  }

  void jump(Fiber* fiber) {
    [[maybe_unused]] void* fake_stack = nullptr;
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&fake_stack, other_bottom, other_size);
#endif
#ifdef __SANITIZE_THREAD__
    __tsan_switch_to_fiber(std::exchange(other_thread, __tsan_get_current_fiber()), 0);
#endif
    arrive(fcontext::jump_fcontext(other, fiber).fctx, fake_stack);
  }

  void arrive(fcontext::fcontext_t from, [[maybe_unused]] void* fake_stack) {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(fake_stack, &other_bottom, &other_size);
#endif
    other = from;
  }
};

Fiber::Fiber() : stack_(std::make_unique<Stack>()) {
  stack_->other = fcontext::make_fcontext(stack_->memory.sp, stack_->memory.size, [](fcontext::transfer_t from) {
    Fiber& fiber = *static_cast<Fiber*>(from.data);
    fiber.stack_->arrive(from.fctx, nullptr);
    for (;;) {
      (*fiber.body_)(fiber);
      fiber.body_ = nullptr;
      fiber.suspend();
    }
  });
}

Fiber::~Fiber() = default;

void Fiber::run(const std::function<void(Fiber&)>& body) {
  if (idle_fibers.empty()) idle_fibers.push_back(std::make_shared<Fiber>());
  Fiber& fiber = *idle_fibers.back();
  fiber.self_ = std::move(idle_fibers.back());
  idle_fibers.pop_back();
  fiber.body_ = &body;
  fiber.cancelled_ = false;
  fiber.resume();
}

void Fiber::resume() {
  ++resumptions_;
  stack_->jump(this);
  if (body_ != nullptr) return;
  std::shared_ptr<Fiber> self = std::move(self_);
  if (idle_fibers.size() < kMaxIdleFibers) idle_fibers.push_back(std::move(self));
}

// Not inside the task, whose frame the fiber is about to destroy.
void Fiber::resume_soon(Loop& loop) {
  loop.post([weak = weak_from_this(), expected = resumptions_] {
    if (const std::shared_ptr<Fiber> fiber = weak.lock(); fiber && fiber->resumptions_ == expected) fiber->resume();
  });
}

void Fiber::suspend() { stack_->jump(this); }

void Fiber::cancel() {
  cancelled_ = true;
  resume();
}

}  // namespace ringkv

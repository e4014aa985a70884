/* What the generated routines need in place of a library. runtime.s defines it. */
#ifdef __cplusplus
#define EXTERN extern "C"
#else
#define EXTERN extern
#endif
#define ESCAPE(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")

/* Stops the process for the debugger. */
EXTERN void halt(void);
/* Bytes that stand for an object of any class. */
EXTERN long arena[];

#ifdef __cpp_impl_coroutine
EXTERN long coroutine_frame[];
EXTERN void *suspended;

namespace std {
template <class Result, class...> struct coroutine_traits {
  using promise_type = typename Result::promise_type;
};
template <class Promise = void> struct coroutine_handle {
  void *frame;
  static coroutine_handle from_address(void *frame) noexcept { return {frame}; }
  void *address() const noexcept { return frame; }
  operator coroutine_handle<>() const noexcept { return {frame}; }
};
}

struct suspension {
  bool await_ready() noexcept { return false; }
  template <class Handle> void await_suspend(Handle handle) noexcept { suspended = handle.address(); }
  void await_resume() noexcept {}
};

struct task {
  struct promise_type {
    int steps = 1;
    void *operator new(unsigned long) { return coroutine_frame; }
    void operator delete(void *) {}
    task get_return_object() { return {}; }
    suspension initial_suspend() { return {}; }
    suspension final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() {}
  };
};

/* Runs a coroutine that suspends itself once. */
#define AWAIT(call) (call, __builtin_coro_resume(suspended), __builtin_coro_resume(suspended), 1)
#else
#define AWAIT(call) 1
#endif

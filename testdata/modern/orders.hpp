// What the units of a C++20 program share. Each call of `checkpoint` is a place to compare values at.
#pragma once
#include <coroutine>
#include <string>

void checkpoint(int);

// This has the name of a function in the namespace.
int clamp(int amount);

namespace shop {

struct Limits {
  int low, high;
};

enum class Stage { open, paid };

int clamp(int amount);

struct Order {
  Limits limits;
  Stage stage;
  int amount;

  int raise(int by);

  template <class Change> [[gnu::always_inline]] void apply(Change change) { amount = change(amount); }
  template <class Change> [[gnu::noinline]] void apply_later(Change change) { amount = change(amount); }
};

[[gnu::always_inline]] inline void add_fee(Order &order, int fee) {
  order.apply([fee](int amount) __attribute__((always_inline)) {
    checkpoint(amount);
    return amount + fee;
  });
}

inline void discount(Order &order, int percent) {
  struct Discount {
    int percent, floor;
    int operator()(int amount) const {
      checkpoint(amount);
      return amount - amount * percent / 100 + floor;
    }
  } rule{percent, order.limits.low};
  order.apply(rule);
  order.apply_later([&rule, times = 2](auto amount) { return rule(amount) * times; });
}

struct Amounts {
  struct promise_type {
    int current = 0;
    Amounts get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(int amount) {
      current = amount;
      return {};
    }
    void return_void() {}
    void unhandled_exception() {}
  };

  std::coroutine_handle<promise_type> handle;

  ~Amounts() { handle.destroy(); }
  int next() {
    handle.resume();
    return handle.promise().current;
  }
};

inline Amounts instalments(Limits limits) {
  struct Plan {
    int paid, step;
  } plan{limits.low, 3};
  for (;; plan.paid += plan.step) {
    checkpoint(plan.paid);
    co_yield plan.paid;
  }
}

int parse(const std::string &text);
int total(int least);

}

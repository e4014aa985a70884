#include "orders.hpp"
#include <cstdio>

[[gnu::noinline]] void checkpoint(int value) { asm volatile("" : : "r"(value) : "memory"); }

int clamp(int amount) { return amount > 255 ? 255 : amount; }

int main() {
  shop::Order order{{1, 10}, shop::Stage::open, std::stoi("40")};
  shop::add_fee(order, 42);
  shop::discount(order, 10);
  shop::Amounts amounts = shop::instalments(order.limits);
  int sum = amounts.next() + order.raise(99);
  sum += shop::parse("17");
  std::printf("%d\n", sum + shop::total(3) + clamp(order.amount));
}

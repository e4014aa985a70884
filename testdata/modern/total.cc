#include "orders.hpp"
#include <algorithm>
#include <ranges>

int shop::total(int least) {
  Order orders[] = {{{1, 9}, Stage::open, 7}, {{2, 8}, Stage::paid, 2}};
  std::ranges::sort(orders, {}, &Order::amount);
  auto is_large = [least](const Order &order) {
    checkpoint(order.amount);
    return order.amount >= least;
  };
  int sum = 0;
  for (int amount : orders | std::views::filter(is_large) | std::views::transform(&Order::amount))
    sum += amount;
  return sum;
}

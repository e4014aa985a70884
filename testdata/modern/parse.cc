#include "orders.hpp"

int shop::clamp(int amount) { return amount > 10 ? 10 : amount; }

int shop::parse(const std::string &text) {
  Order order{{2, 20}, Stage::paid, std::stoi(text)};
  add_fee(order, 5);
  discount(order, 50);
  Amounts amounts = instalments(order.limits);
  amounts.next();
  return order.amount + amounts.next();
}

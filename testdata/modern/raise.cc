// This unit has nothing of the namespace but a method.
#include "orders.hpp"

int shop::Order::raise(int by) {
  checkpoint(by);
  return limits.high + by;
}

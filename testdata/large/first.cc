#include "doubled.hpp"

// Makes this unit thousands of times larger than the function.
#include <iostream>
#include <regex>

int first(const std::smatch &match) {
  std::cout << match[1];
  return doubled(match.size()) + 1;
}

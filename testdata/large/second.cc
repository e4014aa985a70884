#include "doubled.hpp"

int main() { return doubled(21) - 42; }

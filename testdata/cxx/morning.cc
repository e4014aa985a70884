#include "zoo.hpp"

namespace {
// evening.cc has another of this name.
struct Keeper {
    int keys = 3;
    int operator()(int item) const { return item + keys; }
};
} // namespace

__attribute__((noinline)) int morning(zoo::Cage<int> &cage) {
    using namespace zoo;
    Keeper keeper;
    cage.add(admit(2));
    checkpoint(&keeper);
    return cage.each(keeper) + cage.weigh(2L) + cage.count() + ticket(5) + discount(9);
}

#include "zoo.hpp"

namespace {
// morning.cc has another of this name.
struct Keeper {
    double hours = 1.5;
};
} // namespace

namespace zoo {
int visitors = 1;
Animal::~Animal() = default;
int Animal::legs() const { return 4; }
int Animal::feed(int portions) { return portions * legs(); }
} // namespace zoo

__attribute__((noinline)) int evening(zoo::Cage<int> &cage, zoo::Animal &animal) {
    Keeper keeper;
    struct Tally {
        int seen;
        int more(int by) { return seen += by; }
    } tally{zoo::admit(1)};
    auto visit = [&tally](int item) { return tally.more(item); };
    checkpoint(&keeper);
    checkpoint(&tally);
    int sum = cage.each(visit) + static_cast<int>(cage.weigh(keeper.hours));
    return sum + animal.feed(cage.count()) + zoo::ticket(7) + zoo::discount(sum);
}

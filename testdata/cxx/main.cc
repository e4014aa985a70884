#include "zoo.hpp"

extern "C" __attribute__((noinline)) void checkpoint(const void *keep) {
    __asm__ volatile("" : : "r"(keep) : "memory");
}

int main(int count, char **) {
    zoo::Cage<int> cage;
    zoo::Animal animal;
    cage.add(zoo::admit(count));
    int total = morning(cage);
    total += evening(cage, animal);
    total += zoo::ticket(count) + zoo::discount(total);
    std::printf("%d with %d\n", total, cage.count());
}

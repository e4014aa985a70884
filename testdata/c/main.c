#include "shapes.h"

__thread int calls;

__attribute__((noinline)) void checkpoint(const void *keep) {
    __asm__ volatile("" : : "r"(keep) : "memory");
}

static int area(const struct shape *shape) { return SQUARE(width(shape)); }

int main(int count, char **arguments) {
    struct shape shape = {"box", {{1, 2, 1, 3}, {5, 7, 0, 9}}, GREEN, {.sides = 4}, &shape, make_secret(), area};
    shape.corners[1].x += count - 1;
    int total = sum_list(&shape);
    total += sum_tree(&shape) + shape.measure(&shape);
    if (count > 1 && arguments[1][0] == 'c')
        __builtin_trap();
    if (count > 1 && arguments[1][0] == 'o')
        total += ((volatile point *)shape.corners)[count + 4].x;
    printf("%d after %d calls\n", total * SCALE, calls);
    return 0;
}

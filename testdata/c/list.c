#include "shapes.h"
#include <stdlib.h>

/* tree.c has another struct of this name. */
struct node {
    int value;
    struct node *next;
};

/* In tree.c this name is a global variable. */
typedef long depth;

struct secret {
    depth code;
};

struct secret *make_secret(void) {
    static struct secret secret = {42};
    return &secret;
}

/* Nothing calls this, so --gc-sections discards it. */
int never_called(int seed) {
    struct only_in_discarded {
        int left, right;
    } volatile local = {seed, seed + 1};
    return local.left * local.right;
}

int nor_this(struct shape *shape) { return width(shape) + rand(); }

/* With optimisation the pointer is implicit, the double needs typed operations, and a parameter is removed. */
static inline int twice(const int *pointer) { return *pointer * 2; }

static __attribute__((noinline)) int scaled(int value, int unused, double factor) {
    double exact = value * 0.5 + unused;
    checkpoint(0);
    (void)exact;
    return twice(&value) + (int)factor;
}

__attribute__((noinline)) int sum_list(struct shape *shape) {
    struct node tail = {2, NULL}, head = {width(shape), &tail};
    int sum = 0, sized[shape->sides];
    sized[0] = head.value;
    checkpoint(&head);
    checkpoint(sized);
    for (struct node *node = &head; node; node = node->next)
        sum += scaled(node->value, sum, sum * 1.5);
    if (sum < 0) {
        fprintf(stderr, "a cold path: %d\n", sum);
        abort();
    }
    return sum;
}

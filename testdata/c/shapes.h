/* Types that every unit of the C program has: cyclic, incomplete in some units, and with bit fields. */
#include <stddef.h>
#include <stdio.h>

#define SCALE 3
#define SQUARE(x) ((x) * (x))

enum colour { RED, GREEN = 200, BLUE = -7 };

struct secret;

typedef struct point {
    int x, y;
    unsigned visible : 1, layer : 5;
} point;

struct shape {
    const char *name;
    point corners[2];
    enum colour colour;
    union {
        double radius;
        long sides;
    };
    struct shape *next;
    struct secret *secret;
    int (*measure)(const struct shape *);
};

extern __thread int calls;

static inline int width(const struct shape *shape) {
    int span = shape->corners[1].x - shape->corners[0].x;
    calls++;
    return span < 0 ? -span : span;
}

void checkpoint(const void *keep);
struct secret *make_secret(void);
int sum_list(struct shape *shape);
int sum_tree(struct shape *shape);

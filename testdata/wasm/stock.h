#include <stdio.h>

struct item {
  const char *name;
  int count;
  struct item *next;
};

struct stock {
  struct item *first;
  FILE *log;
  enum { OPEN, COUNTING, CLOSED } state;
};

static inline int checked(int count) {
  if (count < 0)
    __builtin_trap();
  return count;
}

int take(struct stock *stock, struct item *item, int count);
int total(const struct stock *stock);

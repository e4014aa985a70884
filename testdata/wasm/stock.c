#include "stock.h"

__attribute__((noinline)) int take(struct stock *stock, struct item *item, int count) {
  item->count = checked(item->count - count);
  fprintf(stock->log, "%d of %s left\n", item->count, item->name);
  fflush(stock->log);
  return item->count;
}

int total(const struct stock *stock) {
  int sum = 0;
  for (const struct item *item = stock->first; item; item = item->next)
    sum += checked(item->count);
  return sum;
}

/* The linker discards this. */
int never_called(struct stock *stock) {
  stock->state = CLOSED;
  return total(stock) * 3;
}

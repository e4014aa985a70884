/* Takes items from a stock until there are too few, and then traps. */
#include "stock.h"

int main(void) {
  struct item nails = {"nails", 7, 0};
  struct item bolts = {"bolts", 5, &nails};
  struct stock stock = {&bolts, stdout, OPEN};
  while (total(&stock) > 0)
    take(&stock, &bolts, 2);
  return 0;
}

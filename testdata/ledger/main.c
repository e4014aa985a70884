/* With the argument `overflow` the program reads past a block, and with `crash` it reads through a wild pointer. */
#include "ledger.h"

__attribute__((noinline)) void checkpoint(const void *keep) { __asm__ volatile("" : : "r"(keep) : "memory"); }

/* report.cc overrides this where it is linked in. */
__attribute__((weak)) long report(struct account *account, int count) { return balance(account, count); }

EIGHT_RULES(fee, 1)

struct account savings = {"ada", YEN, NULL, {.limit = 40}, &savings, NULL, NULL};

/* gcc puts this in .text.startup, below the rest of the unit's code. */
int main(int count, char **arguments) {
    char request = count > 1 ? arguments[1][0] : 0;
    entry *entries = calloc(2, sizeof(entry));
    entries[0].amount = 300;
    entries[1].amount = 45;
    savings.entries = request == 'c' ? (entry *)8 : entries;
    postings = 1;
    long total = balance(&savings, request == 'o' ? 3 : 2);
    total += credit(&savings, 2);
    total += debit(&savings, 2);
    total += report(&savings, 2) + interest(&savings, count, 4);
    printf("%d\n", total > 0);
    free(entries);
    return 0;
}

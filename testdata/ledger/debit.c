#include "ledger.h"

struct archive debits;

void complain(const char *owner, long amount) { fprintf(stderr, "%s owes %ld\n", owner, amount); }

EIGHT_RULES(debit, 1)
EIGHT_RULES(debit, 2)

INLINE long settle(struct account *account, int count) {
    entry last = account->entries[count - 1];
    checkpoint(&last);
    return last.amount + balance(account, count);
}

long debit(struct account *account, int count) {
    account->archive = &debits;
    return settle(account, count) + debit10(account, count) + interest(account, count, 9);
}

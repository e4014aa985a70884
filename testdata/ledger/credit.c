#include "ledger.h"

volatile long postings;
struct archive credits;

EIGHT_RULES(credit, 1)
EIGHT_RULES(credit, 2)
EIGHT_RULES(credit, 3)
EIGHT_RULES(credit, 4)

long credit(struct account *account, int count) {
    account->archive = &credits;
    return credit10(account, count) + balance(account, count) + interest(account, count, 2);
}

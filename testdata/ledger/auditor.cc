#include "journal.hpp"

long books::Auditor::review(Journal<entry> &journal, account *reviewed) {
    journal.post(reviewed->entries[1]);
    long cleared = journal.sum([](const entry &item) { return item.cleared * item.amount; });
    return rounded(cleared) + balance(reviewed, 2) + visits++;
}

#include "journal.hpp"

namespace {
struct Amount {
    long operator()(const entry &item) const { return item.amount + postings; }
};
} // namespace

long report(account *reported, int count) {
    books::Journal<entry> journal;
    books::Auditor auditor;
    journal.post(reported->entries[0]);
    long reviewed = auditor.review(journal, reported);
    return reviewed + books::rounded(journal.sum(Amount{})) + balance(reported, count);
}

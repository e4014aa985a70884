// The C++ part of the program: both of its units have these classes, each with other members instantiated.
#include "ledger.h"

#include <vector>

namespace books {

template <typename T> class Journal {
  public:
    __attribute__((always_inline)) void post(T item) {
        checkpoint(&item);
        items.push_back(item);
    }
    template <typename F> __attribute__((always_inline)) long sum(F value) const {
        long total = 0;
        for (const T &item : items)
            total += value(item);
        return total;
    }

  private:
    std::vector<T> items;
};

struct Auditor {
    int visits = 3;
    virtual ~Auditor() = default;
    virtual long review(Journal<entry> &journal, account *reviewed);
};

// Both units emit a copy, and the linker keeps one.
__attribute__((noinline)) inline long rounded(long amount) { return amount - amount % (postings | 1); }

} // namespace books

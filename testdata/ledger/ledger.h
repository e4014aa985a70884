/* What every unit of the program shares: types, and inline functions that call each other. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

#define INLINE static inline __attribute__((always_inline))
#define PERCENT(amount) ((amount) / 100)

enum currency { EURO, YEN = 200, OWED = -7 };

typedef struct entry {
    long amount;
    unsigned cleared : 1, kind : 5;
    struct account *account;
} entry;

/* Ten members, to make `struct archive` large enough for a COMDAT group. */
#define TEN(name) long name##0, name##1, name##2, name##3, name##4, name##5, name##6, name##7, name##8, name##9

struct account {
    const char *owner;
    enum currency currency;
    entry *entries;
    union {
        double rate;
        long limit;
    };
    struct account *parent;
    int (*audit)(const struct account *);
    struct archive *archive;
};

struct archive {
    struct account *account;
    FILE *log;
    struct stat status;
    struct tm opened;
    TEN(income); TEN(past_income);
    TEN(expense); TEN(past_expense);
    TEN(asset); TEN(past_asset);
    TEN(debt); TEN(past_debt);
    TEN(tax); TEN(past_tax);
    TEN(fee); TEN(past_fee);
};

extern volatile long postings;

void checkpoint(const void *keep);
__attribute__((cold, noinline)) void complain(const char *owner, long amount);
long credit(struct account *account, int count);
long debit(struct account *account, int count);
long report(struct account *account, int count);

INLINE long amount_at(const struct account *account, int index) {
    const volatile entry *found = &account->entries[index];
    return found->amount;
}

INLINE long balance(const struct account *account, int count) {
    long sum = 0;
    for (int index = 0; index < count; index++)
        sum += amount_at(account, index);
    if (sum < 0)
        complain(account->owner, sum);
    return sum + postings;
}

/* The encoder's savings set in only where there are many entries, so these define functions in bulk. */
#define RULE(name, factor)                                                                                             \
    __attribute__((noinline)) long name##factor(struct account *account, int count) {                                  \
        long total = balance(account, count);                                                                          \
        postings += total * factor;                                                                                    \
        return PERCENT(total) + amount_at(account, 0);                                                                 \
    }
#define EIGHT_RULES(name, tens)                                                                                        \
    RULE(name, tens##0) RULE(name, tens##1) RULE(name, tens##2) RULE(name, tens##3)                                    \
    RULE(name, tens##4) RULE(name, tens##5) RULE(name, tens##6) RULE(name, tens##7)

/* Each unit calls this once. It is shared, while a small function that a unit calls often is copied into that unit. */
INLINE long interest(const struct account *account, int days, long rate) {
    long principal = amount_at(account, 0);
    long accrued = 0;
    for (int day = 0; day < days; day++) {
        long daily = principal * rate;
        long fee = postings % 3;
        accrued += PERCENT(daily) - fee;
    }
    return accrued;
}

#ifdef __cplusplus
}
#endif

/* A Windows program without a C library. Its exit code is 42. */
struct pair {
    int left, right;
};

static inline int product(const struct pair *pair) { return pair->left * pair->right; }

__attribute__((noinline)) int checkpoint(const struct pair *pair) { return product(pair); }

int mainCRTStartup(void) {
    static volatile int six = 6;
    struct pair pair = {six, 7};
    return checkpoint(&pair);
}

// Breaks the one-definition rule where WIDE is defined in some units only.
struct Settings {
    int level;
#ifdef WIDE
    long extra;
#endif
};

struct Holder {
    Settings *settings;
};

template <char First, char Second, char Third> struct Tag {
    bool operator<(const Tag &) const { return false; }
    int operator&(int mask) const { return mask & First; }
};

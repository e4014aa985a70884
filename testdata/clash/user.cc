// Compiled once for each NAME.
#include "settings.hpp"

int NAME(Holder *holder) {
    Tag<'<', '&', '"'> tag;
    return (holder ? holder->settings->level : 0) + (tag < tag) + (tag & 0);
}

/* A Ruby extension, linked with the ledger's units, whose function `crash` reads through a wild pointer. */
#include "../ledger/ledger.h"

#include <ruby.h>

void checkpoint(const void *keep) {}

static VALUE crash(VALUE self) {
    struct account broken = {.owner = "ada", .entries = (entry *)8};
    long total = credit(&broken, 2);
    return LONG2NUM(total + balance(&broken, 1));
}

void Init_extension(void) { rb_define_global_function("crash", crash, 0); }

#include "device.h"

unsigned transfer(struct registers *bank, unsigned count) {
    unsigned sum = 0;
    while (count-- && is_ready(bank, 4)) {
        unsigned char byte = bank->data[count & 15];
        sum += byte + is_ready(bank->next_bank, byte);
    }
    return sum;
}

#ifdef MODULE
/* The section that marks a kernel module. */
__attribute__((section(".gnu.linkonce.this_module"))) int this_module = 1;
#endif

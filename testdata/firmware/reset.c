#include "device.h"

struct registers device;

/* link.ld puts this at address 0. */
__attribute__((section(".text.reset"))) void _start(void) {
    for (unsigned round = 0;; round++)
        if (is_ready(&device, round))
            device.control = transfer(&device, round);
}

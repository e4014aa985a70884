/* Prints libbacktrace's frames in the file that is named, for each address on the standard input.
 *
 * libbacktrace takes that file for the running program. Linked with -no-pie, this one adds no offset to addresses. */
#include <backtrace.h>
#include <inttypes.h>
#include <stdio.h>

static void print_error(void *data, const char *message, int number) { printf("error: %s\n", message); }

static int print_frame(void *data, uintptr_t address, const char *file, int line, const char *function) {
    printf("%" PRIxPTR " %s %s:%d\n", address, function ? function : "?", file ? file : "?", line);
    return 0;
}

int main(int count, char **arguments) {
    struct backtrace_state *state = backtrace_create_state(arguments[1], 0, print_error, NULL);
    uintptr_t address;
    while (scanf("%" SCNxPTR, &address) == 1)
        backtrace_pcinfo(state, address, print_frame, print_error, NULL);
    return 0;
}

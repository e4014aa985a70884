/* Freestanding, so that it builds for any target. */
struct registers {
    volatile unsigned control, status;
    volatile unsigned char data[16];
    struct registers *next_bank;
    enum mode { MODE_OFF, MODE_POLLED, MODE_INTERRUPT, MODE_DIRECT_MEMORY_ACCESS } mode;
    struct timing {
        unsigned short prescaler, divisor, setup_cycles, hold_cycles, recovery_cycles;
        unsigned long long timeout_in_ticks, last_activity_in_ticks;
    } receive_timing, transmit_timing;
};

static inline unsigned is_ready(struct registers *bank, unsigned mask) {
    unsigned status = bank->status;
    return (status & mask) ? status : bank->control;
}

unsigned transfer(struct registers *bank, unsigned count);

// Each unit that calls this has a copy, of which the linker keeps the first.
__attribute__((noipa)) inline int doubled(int value) { return 2 * value; }

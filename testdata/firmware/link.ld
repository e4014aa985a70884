ENTRY(_start)
SECTIONS {
    . = 0;
    .text : { *(.text.reset) *(.text*) }
    /DISCARD/ : { *(.ARM.exidx*) *(.MIPS.abiflags) *(.reginfo) }
    . = 0x20000;
    .data : { *(.data*) *(.sdata*) *(.bss*) *(.sbss*) }
}

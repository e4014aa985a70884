ENTRY(_start)
SECTIONS {
    . = 0;
    .text : { *(.text.reset) *(.text*) }
    . = 0x20000;
    .data : { *(.data*) *(.sdata*) *(.bss*) *(.sbss*) }
}

# A unit of five million DIEs, which makes any program a large one.
        .section .debug_abbrev
abbreviations:
        .byte 1, 0x11, 1, 0, 0  # DW_TAG_compile_unit
        .byte 2, 0x15, 1, 0, 0  # DW_TAG_subroutine_type
        .byte 3, 0x18, 0, 0, 0  # DW_TAG_unspecified_parameters
        .byte 0

        .section .debug_info
        .long 2f - 1f
1:      .short 4
        .long abbreviations
        .byte 8, 1, 2
        .fill 5000000, 1, 3
        .byte 0, 0
2:
        .section .note.GNU-stack, "", @progbits

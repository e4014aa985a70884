# A program in the encodings of dwfold's first release, with its seal: a partial unit, a line table with nine standard
# opcodes, a base address on a unit with ranges, and a function whose length and file are implicit constants.
	.section .note.GNU-stack,"",@progbits
	.text
	.globl main
	.type main, @function
main:	xor %eax, %eax
	ret
.Lend:	.size main, .Lend - main

	.section .debug_info,"",@progbits
.Linfo:	.long 2f - 1f
1:	.short 5
	.byte 3, 8			# DW_UT_partial
	.long .Labbrev
.Lshared:
	.byte 1, 0x1d			# DW_TAG_partial_unit, C11
	.string "GNU C17 12.2.0"
.Lint:	.byte 2, 4, 5			# DW_TAG_base_type
	.string "int"
	.byte 0
2:	.long .Linfo_end - 1f
1:	.short 5
	.byte 1, 8			# DW_UT_compile
	.long .Labbrev
	.byte 3, 0x1d			# DW_TAG_compile_unit, C11
	.string "GNU C17 12.2.0"
	.string "old.c"
	.quad main
	.long .Lranges, .Llines
	.byte 4				# DW_TAG_imported_unit
	.long .Lshared
	.byte 5				# DW_TAG_subprogram
	.string "main"
	.long .Lint
	.quad main
	.byte 7
	.byte 0
.Linfo_end:

	.section .debug_abbrev,"",@progbits
.Labbrev:
	.byte 1, 0x3c, 1, 0x13, 0x0b, 0x25, 0x08, 0, 0
	.byte 2, 0x24, 0, 0x0b, 0x0b, 0x3e, 0x0b, 0x03, 0x08, 0, 0
	.byte 3, 0x11, 1, 0x13, 0x0b, 0x25, 0x08, 0x03, 0x08, 0x11, 0x01, 0x55, 0x17, 0x10, 0x17, 0, 0
	.byte 4, 0x3d, 0, 0x18, 0x10, 0, 0
	.byte 5, 0x2e, 0, 0x3f, 0x19, 0x03, 0x08, 0x49, 0x10, 0x11, 0x01
	.byte 0x12, 0x21, 3, 0x3a, 0x21, 1, 0x3b, 0x0b, 0, 0
	.byte 0
	.uleb128 .Linfo_end - .Linfo, 0xdf01	# The seal
	.byte 0, 0, 0, 0

	.section .debug_rnglists,"",@progbits
	.long 2f - 1f
1:	.short 5
	.byte 8, 0
	.long 0
.Lranges:
	.byte 4, 0, 3, 0		# DW_RLE_offset_pair
2:

	.section .debug_line,"",@progbits
.Llines:
	.long 3f - 1f
1:	.short 5
	.byte 8, 0
	.long 2f - 1f
1:	.byte 1, 1, 1, -5, 14, 10	# The last is the opcode base.
	.byte 0, 1, 1, 1, 1, 0, 0, 0, 1
	.byte 1, 1, 0x08, 1
	.string "/src"
	.byte 2, 1, 0x08, 2, 0x0b, 2
	.string "old.c"
	.byte 0
	.string "old.c"
	.byte 0
2:	.byte 0, 9, 2			# DW_LNE_set_address
	.quad main
	.byte 10 + 5 + 6		# Line 7
	.byte 10 + 5 + 1 + 2 * 14	# Line 8, two bytes on
	.byte 2, 1, 0, 1, 1		# DW_LNS_advance_pc, DW_LNE_end_sequence
3:

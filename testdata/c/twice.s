	.text
	.globl	twice_in_assembler
	.type	twice_in_assembler, @function
twice_in_assembler:
	leal	(%rdi,%rdi), %eax
	ret
	.size	twice_in_assembler, .-twice_in_assembler
	.section	.note.GNU-stack,"",@progbits

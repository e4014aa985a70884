# Starts a generated program on a stack of its own, so that every address and every unset variable is the same in
# each run. program.rs appends `run_units`.
        .globl _start, halt, memset, memcpy, arena, coroutine_frame, suspended
        .text
_start: mov $stack_end, %rsp
        call run_units
        mov $60, %eax # exit
        xor %edi, %edi
        syscall

halt:   .cfi_startproc
        int3
        ret
        .cfi_endproc

memset: mov %rdi, %r8
        mov %esi, %eax
        mov %rdx, %rcx
        rep stosb
        mov %r8, %rax
        ret

memcpy: mov %rdi, %rax
        mov %rdx, %rcx
        rep movsb
        ret

        .data
        .balign 16
arena:  .fill 256, 8, 5

        .bss
        .balign 16
coroutine_frame:
        .skip 1024
        .skip 8192
stack_end:
suspended:
        .skip 8

        .section .note.GNU-stack, "", @progbits
        .text

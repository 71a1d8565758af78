/* Start-up under the windowed ABI, as in ESP-IDF. QEMU loads the ELF file into zeroed RAM. */

#define PS_WINDOWS_ON 0x40000
#define PS_USER_VECTOR 0x20

/* llvm-mc has no mnemonic for it. */
#define SIMCALL .byte 0x00, 0x51, 0x00

/* Moves a0 to a3 to or from the 16 bytes below the callee's stack pointer. */
.macro base_registers move, callee_sp
    \move   a0, \callee_sp, -16
    \move   a1, \callee_sp, -12
    \move   a2, \callee_sp, -8
    \move   a3, \callee_sp, -4
.endm

/* Moves four more to or from the top of the frame, `depth` bytes below the caller's caller. */
.macro extra_registers move, outer_sp, depth, first, second, third, fourth
    \move   \first, \outer_sp, -\depth
    \move   \second, \outer_sp, 4-\depth
    \move   \third, \outer_sp, 8-\depth
    \move   \fourth, \outer_sp, 12-\depth
.endm

    .section .start, "ax"
vectors:
    base_registers s32e, a5
    rfwo

    .org 0x40
    base_registers l32e, a5
    rfwu

    .org 0x80
    base_registers s32e, a9
    l32e    a0, a1, -12
    extra_registers s32e, a0, 32, a4, a5, a6, a7
    rfwo

    .org 0xc0
    base_registers l32e, a9
    l32e    a7, a1, -12
    extra_registers l32e, a7, 32, a4, a5, a6, a7
    rfwu

    .org 0x100
    base_registers s32e, a13
    l32e    a0, a1, -12
    extra_registers s32e, a0, 48, a4, a5, a6, a7
    extra_registers s32e, a0, 32, a8, a9, a10, a11
    rfwo

    .org 0x140
    base_registers l32e, a13
    l32e    a11, a1, -12
    extra_registers l32e, a11, 48, a4, a5, a6, a7
    extra_registers l32e, a11, 32, a8, a9, a10, a11
    rfwu

/* The kernel, user and double exceptions. */
    .org 0x300
    j       on_exception
    .org 0x340
    j       on_exception
    .org 0x3c0
on_exception:
    rsr     a3, exccause
    addi    a3, a3, 100
exit_with_a3:
    movi    a2, 1
    SIMCALL

    .balign 4
.Lvectors:
    .long   vectors
.Lstack_top:
    .long   __stack_top
.Lps:
    .long   PS_WINDOWS_ON | PS_USER_VECTOR
.Lmain:
    .long   main

    .globl _start
_start:
    l32r    a0, .Lvectors
    wsr     a0, vecbase
    movi    a0, 1
    wsr     a0, windowstart
    movi    a0, 0
    wsr     a0, windowbase
    rsync
    l32r    a2, .Lps
    wsr     a2, ps
    rsync

    /* This frame has no caller, but spilling it reads a caller's stack pointer all the same. */
    l32r    a2, .Lstack_top
    addi    a1, a2, -48
    addi    a3, a1, -12
    s32i    a2, a3, 0

    l32r    a8, .Lmain
    callx8  a8
    mov     a3, a10
    j       exit_with_a3

/* The arguments and the result are already where `simcall` has them. */
    .balign 4
    .globl semihost_call
semihost_call:
    entry   a1, 32
    SIMCALL
    retw

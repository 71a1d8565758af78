/* QEMU loads the ELF file into zeroed RAM, so there is nothing to copy or clear. */
    .section .start, "ax"
    .globl _start
_start:
    la      t0, on_trap
    csrw    mtvec, t0
    la      sp, __stack_top
    call    main
    tail    board_exit

    .balign 4
on_trap:
    la      sp, __stack_top
    csrr    a0, mcause
    addi    a0, a0, 100
    tail    board_exit

/* QEMU knows the call by these three uncompressed instructions, all in one page. */
    .balign 16
    .option norvc
    .globl semihost_call
semihost_call:
    slli    zero, zero, 0x1f
    ebreak
    srai    zero, zero, 7
    ret

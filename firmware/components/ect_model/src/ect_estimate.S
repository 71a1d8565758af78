/* `estimate_block` of ect_arithmetic.c for Xtensa, where compilers run out of registers. */
#include "ect_target.h"

#if ECT_HAVE_MAC16

/* block_t */
#define IN 0
#define FACTORS 4
#define ADDENDS 8
#define OUT 12
#define CHANNELS 16
#define SIZE 20
#define IN_ZERO 24
#define FACTOR_ZERO 28
#define SCALE_Q28 32
#define PRODUCT_OFFSET 36
#define PRODUCT_MARGIN 40
#define TERM_GAIN 44
#define ADDEND_GAIN 48
#define SUM_OFFSET 52
#define SUM_MARGIN 56

/* On the stack */
#define BLOCK 0
#define CHANNEL 4

/* uint32_t ect_estimate_block(const block_t *block, uint32_t at) */
    .section .text.ect_estimate_block, "ax", @progbits
    .global ect_estimate_block
    .type   ect_estimate_block, @function
    .balign 4
ect_estimate_block:
    entry   a1, 48
    s32i    a2, a1, BLOCK
    mov     a4, a3
    l32i    a3, a2, IN
    l32i    a5, a2, ADDENDS
    l32i    a6, a2, OUT
    l32i    a7, a2, CHANNELS
    l32i    a10, a2, PRODUCT_MARGIN
    l32i    a11, a2, TERM_GAIN
    l32i    a12, a2, ADDEND_GAIN
    l32i    a13, a2, SUM_OFFSET
    remu    a15, a4, a7

.Lchannel:
    s32i    a15, a1, CHANNEL
    l32i    a14, a2, SIZE
    add     a14, a14, a15
    sub     a14, a14, a4
    quou    a14, a14, a7            /* the rows that are left */
    l32i    a8, a2, FACTORS
    add     a8, a8, a15
    l8ui    a8, a8, 0
    l32i    a15, a2, FACTOR_ZERO
    l32i    a9, a2, SCALE_Q28
    sub     a8, a8, a15
    mull    a8, a8, a9
    srai    a8, a8, 8               /* the gain */
    l32i    a15, a2, IN_ZERO
    l32i    a9, a2, PRODUCT_OFFSET
    mull    a15, a15, a8
    sub     a9, a9, a15             /* the offset */
    l32i    a2, a2, SUM_MARGIN
    loop    a14, .Lend
    add     a14, a3, a4
    l8ui    a14, a14, 0
    mull    a14, a14, a8
    add     a14, a14, a9
    slli    a15, a14, 12
    bgeu    a10, a15, .Lstop
    extui   a14, a14, 20, 12
    bgeui   a14, 256, .Lstop
    add     a15, a5, a4
    l8ui    a15, a15, 0
    mull    a14, a14, a11
    mull    a15, a15, a12
    add     a14, a14, a13
    add     a14, a14, a15
    slli    a15, a14, 12
    bgeu    a2, a15, .Lstop
    srai    a14, a14, 20
    addi    a14, a14, -128
    clamps  a14, a14, 7
    addi    a14, a14, -128
    add     a15, a6, a4
    s8i     a14, a15, 0
    add     a4, a4, a7
.Lend:
    l32i    a2, a1, BLOCK
    l32i    a15, a1, CHANNEL
    addi    a15, a15, 1
    mov     a4, a15
    beq     a15, a7, .Ldone
    j       .Lchannel               /* beyond a conditional branch's reach */
.Ldone:
    l32i    a4, a2, SIZE
.Lstop:
    mov     a2, a4
    retw
    .size   ect_estimate_block, . - ect_estimate_block

#endif

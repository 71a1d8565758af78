/* void ect_mac16_convolve(const job_t *job): the channel loop of ect_conv_widened.c, for Xtensa's
 * MAC16 unit, with a multiply-accumulate in each instruction of a zero-overhead loop.
 *
 * A weight is widened by masking, which leaves it in the upper byte of its 16 bits with its sign
 * intact. Sums are then 256 times too large, and just fill the 40-bit accumulator.
 *
 * MAC16 loads only from the arena, and weights are read as aligned words, so they may stay in
 * flash. ESP-IDF saves the MAC16 and loop registers on every interrupt and task switch. */
#include "ect_target.h"

#if ECT_HAVE_MAC16

/* job_t */
#define INPUT 0
#define FILTER 4
#define SUMS 8
#define QUADS 12
#define STEP 16
#define WIDTH 20
#define CHANNELS 24
#define WEIGHTS 28
#define OUTPUT 32
#define OUT_CHANNELS 36
#define OUT_ZERO 40
#define OUT_MIN 44

/* On the stack */
#define CHANNEL 0
#define UPPER_BYTES 4

/* Loads the next four weights from a9, as those at even places in a12 and at odd ones in a11. */
.macro widen_weights
    l32i    a11, a9, 0
    addi    a9, a9, 16
    slli    a12, a11, 8
    and     a12, a12, a8
    and     a11, a11, a8
.endm

/* Stores the accumulator, over 256, at a4. */
.macro store_sum
    rsr     a11, acclo
    rsr     a12, acchi
    src     a11, a12, a11
    s32i    a11, a4, 0
.endm

/* a13 = floor(sum * a9 / 2^30), where a12 holds the sum plus 2^30 and a10 is a9 >> 16. Without
 * `mulsh` the result is larger by a9: the 2^30 keeps every partial product positive. */
.macro multiply_q30
#if ECT_HAVE_MULTIPLY_HIGH
    slli    a13, a12, 2
    mulsh   a13, a13, a9
#else
    mul16u  a13, a12, a9
    extui   a13, a13, 16, 16
    mul16u  a14, a12, a10
    add     a13, a13, a14
    extui   a12, a12, 16, 16
    mul16u  a14, a12, a9
    add     a13, a13, a14
    srli    a13, a13, 14
    mul16u  a14, a12, a10
    addx4   a13, a14, a13
#endif
.endm

    .section .text.ect_mac16_convolve, "ax", @progbits
    .global ect_mac16_convolve
    .type   ect_mac16_convolve, @function
    .balign 4
ect_mac16_convolve:
    entry   a1, 32
    movi    a8, 255
    slli    a9, a8, 16
    or      a8, a8, a9
    slli    a8, a8, 8
    s32i    a8, a1, UPPER_BYTES
    movi    a3, 0

.Lchannel:
    l32i    a4, a2, SUMS
    l32i    a5, a2, QUADS
    l32i    a6, a2, WIDTH
    l32i    a13, a2, INPUT
    addi    a13, a13, -4            /* `ldinc` adds 4 before it loads */
    l32i    a8, a1, UPPER_BYTES
    movi    a15, 0
    ssai    8
    /* a9 = WEIGHTS + 4 * (channel / 4 * 4 * QUADS + channel % 4) */
    extui   a10, a3, 0, 2
    sub     a11, a3, a10
    mull    a11, a11, a5
    add     a11, a11, a10
    l32i    a9, a2, WEIGHTS
    addx4   a9, a11, a9
    bnei    a6, 1, .Lwiden

    /* A dense layer uses each weight once, straight from the registers. */
    ldinc   m0, a13
    mul.aa.ll a15, a15
    loop    a5, .Ldense_end
    widen_weights
    mula.da.ll.ldinc m1, a13, m0, a12
    mula.da.hh m0, a12
    mula.da.ll.ldinc m0, a13, m1, a11
    mula.da.hh m1, a11
.Ldense_end:
    store_sum
    j       .Lrequantize

.Lwiden:
    l32i    a7, a2, FILTER
    addi    a7, a7, -4
    mov     a10, a7
    loop    a5, .Lwiden_end
    widen_weights
    s32i    a12, a10, 4
    s32i    a11, a10, 8
    addi    a10, a10, 8
.Lwiden_end:
    addx4   a14, a6, a4             /* the end of the sums */
    l32i    a8, a2, STEP            /* less what one window's loads advance: */
    addx8   a9, a5, a15
    sub     a8, a8, a9
    addi    a8, a8, -4

.Lposition:
    mov     a10, a7
    ldinc   m0, a13
    ldinc   m2, a10
    mul.aa.ll a15, a15
    /* The last turn loads a word beyond the window and the filter. Both lie in the scratch. */
    loop    a5, .Ldot_end
    mula.dd.ll.ldinc m1, a13, m0, m2
    mula.dd.hh.ldinc m3, a10, m0, m2
    mula.dd.ll.ldinc m0, a13, m1, m3
    mula.dd.hh.ldinc m2, a10, m1, m3
.Ldot_end:
    store_sum
    addi    a4, a4, 4
    add     a13, a13, a8
    bne     a4, a14, .Lposition

/* As in ect_requantize.h. a4 reads the sums, a5 writes the outputs, a7 apart. */
.Lrequantize:
    l32i    a4, a2, SUMS
    l32i    a5, a2, OUTPUT
    add     a5, a5, a3
    l32i    a7, a2, OUT_CHANNELS
    l32i    a10, a2, CHANNELS
    addx8   a10, a3, a10
    l32i    a9, a10, 0              /* the multiplier */
    l32i    a8, a10, 4              /* the bias and the shift */
    movi    a12, 1
    addi    a11, a8, -1
    ssl     a11
    sll     a11, a12                /* half a step */
    ssr     a8
    srai    a8, a8, 5
    slli    a12, a12, 30
    add     a8, a8, a12             /* bit 30 of a sum is then set unless it is negative */
#if !ECT_HAVE_MULTIPLY_HIGH
    extui   a10, a9, 16, 16
    sub     a11, a11, a9
#endif
    addi    a3, a3, 1
    l32i    a15, a2, OUT_ZERO
    l32i    a12, a2, OUT_MIN
    or      a13, a12, a15
    bnez    a13, .Lsigned

    addi    a11, a11, 1
    movi    a15, 255
    loop    a6, .Lrectified_end
    l32i    a12, a4, 0
    add     a12, a12, a8
    extui   a13, a12, 30, 1
    beqz    a13, .Lrectified_store
    multiply_q30
    add     a13, a13, a11
    sra     a13, a13
    min     a13, a13, a15
.Lrectified_store:
    s8i     a13, a5, 0
    addi    a4, a4, 4
    add     a5, a5, a7
.Lrectified_end:
    bne     a3, a7, .Lchannel_far
    retw

.Lsigned:
    s32i    a3, a1, CHANNEL
    mov     a3, a12
    addi    a11, a11, -1
    loop    a6, .Lsigned_end        /* which frees a6 */
    l32i    a12, a4, 0
    add     a12, a12, a8
    extui   a6, a12, 30, 1
    multiply_q30
    addx2   a13, a6, a13
    add     a13, a13, a11
    sra     a13, a13
    add     a13, a13, a15
    max     a13, a13, a3
    movi    a14, 255
    min     a13, a13, a14
    s8i     a13, a5, 0
    addi    a4, a4, 4
    add     a5, a5, a7
.Lsigned_end:
    l32i    a3, a1, CHANNEL
    bne     a3, a7, .Lchannel_far
    retw

.Lchannel_far:                      /* beyond a conditional branch's reach */
    j       .Lchannel
    .size   ect_mac16_convolve, . - ect_mac16_convolve

#endif

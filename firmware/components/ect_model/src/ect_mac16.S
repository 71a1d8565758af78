/* The channel loops of ect_conv_widened.c for Xtensa's MAC16 unit, with a multiply-accumulate in
 * each instruction of a zero-overhead loop. They leave `out_min` to the caller.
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
#define QUADS 8
#define STEP 12
#define WIDTH 16
#define CHANNELS 20
#define WEIGHTS 24
#define OUTPUT 28
#define OUT_CHANNELS 32
#define OUT_ZERO 36

/* On the stack */
#define UPPER_BYTES 0
#define BLOCK_END 4 /* where the weights of a block's fifth channel would start */
#define EXTENT 8    /* of the output, in bytes */
#define LAST 12     /* where a channel after the last would end */
#define OFFSET 16
#define SAVED 20 /* five words */

.macro begin_function name
    .section .text.\name, "ax", @progbits
    .global \name
    .type   \name, @function
    .balign 4
\name:
    entry   a1, 80
    movi    a15, 255
    slli    a9, a15, 16
    or      a15, a15, a9            /* a word's even bytes */
.endm

/* Moves `weights` on to the next channel's. a9 has just passed this channel's last. Uses a11. */
.macro next_channel weights
    addi    \weights, \weights, 4
    l32i    a11, a1, BLOCK_END
    bne     \weights, a11, 1f
    addi    \weights, a9, -12
    addi    a11, a9, 4
    s32i    a11, a1, BLOCK_END
1:
.endm

/* Loads four weights from a9, as those at even places in a12 and at odd ones in a11. a15 masks
 * the odd bytes. */
.macro widen_weights offset
    l32i    a11, a9, \offset
    slli    a12, a11, 8
    and     a12, a12, a15
    and     a11, a11, a15
.endm

/* a10 = the accumulator >> SAR. Uses a11. */
.macro read_accumulator
    rsr     a10, acclo
    rsr     a11, acchi
    src     a10, a11, a10
.endm

/* a10 = the accumulator's sum plus the bias of a12, a channel's second word. Uses a11 and SAR. */
.macro read_sum
    ssai    8
    read_accumulator
    srai    a11, a12, 5
    add     a10, a10, a11
.endm

/* Scales a10 by the multiplier a9 and the shift of a12, as in ect_requantize.h. Uses SAR and a9 to
 * a14. */
.macro rescale
    addi    a12, a12, -1
    ssr     a12
    extui   a12, a10, 31, 1
#if ECT_HAVE_MULTIPLY_HIGH
    slli    a12, a12, 1
    slli    a10, a10, 2
    mulsh   a10, a10, a9
#else
    addx2   a12, a12, a9
    movi    a11, 1
    slli    a11, a11, 30
    add     a10, a10, a11
    extui   a13, a9, 16, 16
    mul16u  a11, a10, a9
    extui   a11, a11, 16, 16
    mul16u  a14, a10, a13
    add     a11, a11, a14
    extui   a10, a10, 16, 16
    mul16u  a14, a10, a9
    add     a11, a11, a14
    srli    a11, a11, 14
    mul16u  a10, a10, a13
    addx4   a10, a10, a11
#endif
    sub     a10, a10, a12
    addi    a10, a10, 1
    sra     a10, a10
    addi    a10, a10, 1
    srai    a10, a10, 1
.endm

/* a10 = the byte for a10 plus the output's zero. Uses a9. */
.macro to_byte
    l32i    a9, a2, OUT_ZERO
    addi    a10, a10, -128
    add     a10, a10, a9
    clamps  a10, a10, 7
    addi    a10, a10, -128
.endm

.macro dense_quad offset
    widen_weights \offset
    mula.da.ll.ldinc m1, a13, m0, a12
    mula.da.hh m0, a12
    mula.da.ll.ldinc m0, a13, m1, a11
    mula.da.hh m1, a11
.endm

/* ect_word_t *ect_mac16_widen(ect_word_t *out, const ect_word_t *in, uint32_t words) */
begin_function ect_mac16_widen
    loopnez a4, .Lwords_end
    l32i    a8, a3, 0
    addi    a3, a3, 4
    and     a9, a8, a15
    srli    a8, a8, 8
    and     a8, a8, a15
    s32i    a9, a2, 0
    s32i    a8, a2, 4
    addi    a2, a2, 8
.Lwords_end:
    retw
    .size   ect_mac16_widen, . - ect_mac16_widen

/* void ect_mac16_dense(const job_t *job): one position. Each weight is used once, from a register. */
begin_function ect_mac16_dense
    slli    a15, a15, 8
    l32i    a3, a2, OUTPUT
    l32i    a4, a2, OUT_CHANNELS
    add     a4, a4, a3
    l32i    a5, a2, QUADS
    extui   a6, a5, 0, 2
    srli    a5, a5, 2
    l32i    a7, a2, CHANNELS
    l32i    a8, a2, WEIGHTS
    addi    a9, a8, 16
    s32i    a9, a1, BLOCK_END
    l32i    a9, a2, INPUT
    addi    a9, a9, -4              /* `ldinc` adds 4 before it loads */
    s32i    a9, a1, SAVED

.Ldense_channel:
    l32i    a13, a1, SAVED
    mov     a9, a8
    ldinc   m0, a13
    mul.aa.hh a6, a6                /* zero */
    /* The last turn loads a word beyond the input, which lies in the scratch. */
    loopnez a5, .Lfours_end
    dense_quad 0
    dense_quad 16
    dense_quad 32
    dense_quad 48
    addi    a9, a9, 64
.Lfours_end:
    loopnez a6, .Lrest_end
    dense_quad 0
    addi    a9, a9, 16
.Lrest_end:
    next_channel a8
    l32i    a12, a7, 4
    read_sum
    bgez    a10, .Ldense_rescale
    l32i    a9, a2, OUT_ZERO
    moveqz  a10, a9, a9
    beqz    a9, .Ldense_store       /* cut off by a ReLU */
.Ldense_rescale:
    l32i    a9, a7, 0
    rescale
    to_byte
.Ldense_store:
    s8i     a10, a3, 0
    addi    a3, a3, 1
    addi    a7, a7, 8
    beq     a3, a4, .Ldense_done
    j       .Ldense_channel         /* beyond a conditional branch's reach */
.Ldense_done:
    retw
    .size   ect_mac16_dense, . - ect_mac16_dense

/* void ect_mac16_convolve(job_t *job): any number of positions. It alters the job.
 *
 * An output is estimated with one multiply, to 21 bits of fraction: the sum >> (shift - 7), times
 * the multiplier's upper half. Dropping the low bits of the sum and the bias loses under 16/512 of a
 * step, the multiplier's rounding moves it by 4/512 either way, and TFLM's first rounding by
 * 2^-shift. Raised by 23/512, the estimate is too large by less than 1/16, so its whole part is
 * right unless its fraction is below that. Only then is the sum rescaled in full.
 *
 * The shifted sum also gets the zero point times 128, so that it surely saturates the output if it
 * lies outside 0 to 32767. */
begin_function ect_mac16_convolve
    slli    a15, a15, 8
    s32i    a15, a1, UPPER_BYTES
    l32i    a6, a2, OUT_CHANNELS
    l32i    a9, a2, WIDTH
    mull    a9, a9, a6
    s32i    a9, a1, EXTENT
    l32i    a3, a2, OUTPUT
    add     a4, a3, a9              /* where this channel's outputs end */
    add     a9, a4, a6
    s32i    a9, a1, LAST
    l32i    a9, a2, WEIGHTS
    addi    a9, a9, 16
    s32i    a9, a1, BLOCK_END
    l32i    a9, a2, INPUT
    addi    a9, a9, -4              /* `ldinc` adds 4 before it loads */
    s32i    a9, a2, INPUT
    l32i    a9, a2, FILTER
    addi    a9, a9, -4
    s32i    a9, a2, FILTER
    l32i    a5, a2, QUADS
    l32i    a8, a2, STEP            /* less what one window's loads advance: */
    slli    a9, a5, 3
    sub     a8, a8, a9
    addi    a5, a5, -1              /* a window's last four values come after the loop */
    l32i    a9, a2, OUT_ZERO
    slli    a9, a9, 9
    addi    a9, a9, 23
    addmi   a9, a9, 256
    slli    a9, a9, 12
    s32i    a9, a1, OFFSET          /* of the estimate: the zero point, a half, and 23/512 */

.Lchannel:
    l32i    a13, a2, WEIGHTS
    l32i    a14, a2, QUADS
    l32i    a15, a1, UPPER_BYTES
    mov     a9, a13
    l32i    a10, a2, FILTER
    loop    a14, .Lwiden_end
    widen_weights 0
    addi    a9, a9, 16
    s32i    a12, a10, 4
    s32i    a11, a10, 8
    addi    a10, a10, 8
.Lwiden_end:
    next_channel a13
    s32i    a13, a2, WEIGHTS

    l32i    a10, a2, CHANNELS
    l32i    a9, a10, 0
    l32i    a12, a10, 4
    addi    a10, a10, 8
    s32i    a10, a2, CHANNELS
    addmi   a9, a9, 0x7F00
    extui   a9, a9, 16, 16          /* the multiplier's upper half, rounded */
    movi    a15, 15
    slli    a15, a15, 17            /* the fraction's top four bits */
    l32i    a11, a2, OUT_ZERO
    slli    a11, a11, 7
    extui   a10, a12, 0, 5
    srai    a12, a12, 5
    addi    a10, a10, -7
    bgez    a10, .Lshifts
    movi    a15, 0                  /* too coarse to estimate */
    movi    a10, 0
    bnez    a9, .Lshifts
    movi    a10, 23                 /* a dead channel, which no sum may saturate */
    movi    a11, 128
.Lshifts:
    ssr     a10
    sra     a12, a12
    add     a12, a12, a11           /* the bias */
    addi    a10, a10, 8
    ssr     a10
    l32i    a14, a1, OFFSET
    mull    a11, a11, a9
    sub     a14, a14, a11
    l32i    a13, a2, INPUT
    l32i    a7, a2, FILTER
    ldinc   m0, a13
    ldinc   m2, a7

.Lposition:
    mul.aa.hh a6, a6                /* zero */
    loopnez a5, .Ldot_end
    mula.dd.ll.ldinc m1, a13, m0, m2
    mula.dd.hh.ldinc m3, a7, m0, m2
    mula.dd.ll.ldinc m0, a13, m1, m3
    mula.dd.hh.ldinc m2, a7, m1, m3
.Ldot_end:
    mula.dd.ll.ldinc m1, a13, m0, m2
    mula.dd.hh.ldinc m3, a7, m0, m2
    l32i    a7, a2, FILTER          /* the last two loads are the next position's first */
    add     a13, a13, a8
    mula.dd.ll.ldinc m0, a13, m1, m3
    mula.dd.hh.ldinc m2, a7, m1, m3
    read_accumulator
    add     a10, a10, a12
    bgeui   a10, 32768, .Lsaturated
    mull    a10, a10, a9
    add     a10, a10, a14
    bnone   a10, a15, .Lin_full
    srai    a10, a10, 21
    bgeui   a10, 256, .Lsaturated
.Lstore:
    s8i     a10, a3, 0
    add     a3, a3, a6
    bne     a3, a4, .Lposition

.Lchannel_end:
    addi    a4, a4, 1
    l32i    a9, a1, EXTENT
    l32i    a10, a1, LAST
    sub     a3, a4, a9
    beq     a4, a10, .Ldone
    j       .Lchannel
.Ldone:
    retw

.Lsaturated:
    bgez    a10, .Lfull_scale
    s8i     a15, a3, 0              /* zero */
    add     a3, a3, a6
    bne     a3, a4, .Lposition
    j       .Lchannel_end
.Lfull_scale:
    movi    a10, 255
    j       .Lstore

.Lin_full:
    rsr     a10, sar
    s32i    a10, a1, SAVED
    s32i    a9, a1, SAVED + 4
    s32i    a12, a1, SAVED + 8
    s32i    a13, a1, SAVED + 12
    s32i    a14, a1, SAVED + 16
    l32i    a10, a2, CHANNELS
    addi    a10, a10, -8
    l32i    a9, a10, 0
    l32i    a12, a10, 4
    read_sum
    rescale
    to_byte
    l32i    a9, a1, SAVED
    ssr     a9
    l32i    a9, a1, SAVED + 4
    l32i    a12, a1, SAVED + 8
    l32i    a13, a1, SAVED + 12
    l32i    a14, a1, SAVED + 16
    j       .Lstore
    .size   ect_mac16_convolve, . - ect_mac16_convolve

#endif

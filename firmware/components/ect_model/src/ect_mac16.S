#include "ect_target.h"
#if ECT_HAVE_MAC16
    .section .text.ect_mac16_filter,"ax",@progbits
    .global ect_mac16_filter
    .type ect_mac16_filter,@function
    .p2align 2
ect_mac16_filter:
    entry a1, 32
    l32i a4, a2, 8
    l32i a5, a2, 12
    l32i a6, a2, 16
    l32i a7, a2, 4
    addi a7, a7, -4
    movi a8, 255
    slli a9, a8, 16
    or a8, a8, a9
    slli a8, a8, 8
    addi a15, a3, 16
    s32i a15, a1, 0
    movi a15, 0
    ssai 8
.Lchannel:
    mov a9, a3
    mov a10, a7
    loop a5, .Lwidened
    l32i a11, a9, 0
    addi a9, a9, 16
    slli a12, a11, 8
    and a12, a12, a8
    and a11, a11, a8
    s32i a12, a10, 4
    s32i a11, a10, 8
    addi a10, a10, 8
.Lwidened:
    l32i a13, a2, 0
    addi a13, a13, -4
    l32i a14, a2, 20
    addx4 a14, a14, a4
.Lposition:
    mov a9, a13
    mov a10, a7
    ldinc m0, a9
    ldinc m2, a10
    mul.aa.ll a15, a15
    loop a5, .Lsummed
    mula.dd.ll.ldinc m1, a9, m0, m2
    mula.dd.hh.ldinc m3, a10, m0, m2
    mula.dd.ll.ldinc m0, a9, m1, m3
    mula.dd.hh.ldinc m2, a10, m1, m3
.Lsummed:
    rsr a11, acclo
    rsr a12, acchi
    src a11, a12, a11
    s32i a11, a4, 0
    addi a4, a4, 4
    add a13, a13, a6
    bne a4, a14, .Lposition
    addi a3, a3, 4
    l32i a11, a1, 0
    bne a3, a11, .Lchannel
    retw
#endif

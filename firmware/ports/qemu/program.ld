/* One region of RAM from `__ram_start`, which the builder gives. Data starts on a page of its
 * own, since QEMU slows down on every write to a page that holds code. */
ENTRY(_start)

SECTIONS
{
    . = __ram_start;
    .text : { KEEP(*(.start)) *(.literal .text .literal.* .text.*) }
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }
    . = ALIGN(4096);
    .data : { *(.data .data.* .sdata .sdata.*) }
    .bss : { *(.sbss .sbss.* .bss .bss.* COMMON) }
    .stack (NOLOAD) : ALIGN(16) { __stack_bottom = .; . += 64K; __stack_top = .; }
    /DISCARD/ : { *(.eh_frame) }
}
